#include "heap/stock.h"

#include <string.h>

#include "heap/chain.h"

void wfe_stock_empty(struct stock *stock)
{
    if (counter_get(&stock->bytes) == 0 || !stock_open(stock)) {
        return;
    }
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        while (stock->tops[size_class] != NULL) {
            for (struct chain chain = stock_pop(stock, size_class); chain.count > 0;) {
                wfe_chain_free_group(&chain);
            }
        }
    }
    stock_close(stock);
}

void wfe_stock_abandon(struct stock *stock)
{
    if (!stock_open(stock)) {
        memset((void *)stock->tops, 0, sizeof stock->tops);
        counter_set(&stock->bytes, 0);
    }
    stock_close(stock);
}

void wfe_stocks_empty(struct heap *heap)
{
    for (struct stock *stock = heap->stocks; stock != NULL; stock = stock->next) {
        wfe_stock_empty(stock);
    }
}

bool wfe_stocks_have_blocks(const struct heap *heap)
{
    for (const struct stock *stock = heap->stocks; stock != NULL; stock = stock->next) {
        if (counter_get(&stock->bytes) != 0) {
            return true;
        }
    }
    return false;
}
