/*
 * A block is reclaimed at the moment when it is handed to the heap's cache, or when a bin's link
 * overwrites its header. Were there a third way, blocks would be left over at the end of a trial.
 */
#include "runtime/shadow.h"

#include <inttypes.h>

#include "heap/block.h"
#include "heap/cache.h"
#include "heap/spare.h"
#include "runtime/trial.h"
#include "runtime/words.h"

enum {
    /* Fresh memory, or the start of a huge piece, is neither zero nor what the last trial left. */
    FRESH_BYTE = 0xA5,
    MAX_FRESH_BYTES = 1 << 20,
    MAX_EXCUSED = 64
};

_Alignas(PAGE_BYTES) char shadow_memory[SHADOW_MEMORY_BYTES];
uint8_t shadow_states[SHADOW_MEMORY_BYTES / sizeof(uint64_t)];

static struct usage {
    size_t end, held_bytes;
    uint64_t blocks;
    bool pool_is_open;
    unsigned excused_count;
    uintptr_t excused[MAX_EXCUSED];
    uintptr_t new_headers[MAX_ACTORS + 1]; /* that each thread has yet to write */
} usage;

static size_t words_in(size_t size)
{
    return (size + sizeof(uint64_t) - 1) / sizeof(uint64_t);
}

static void mark(const void *memory, size_t size, enum word_state state)
{
    memset(shadow_state((uintptr_t)memory), (int)state, words_in(size));
}

static bool any_is(const void *memory, size_t size, enum word_state state)
{
    return memchr(shadow_state((uintptr_t)memory), (int)state, words_in(size)) != NULL;
}

static bool has_block(const void *memory, size_t size)
{
    return any_is(memory, size, WORD_HEADER) || any_is(memory, size, WORD_PAYLOAD);
}

/* Whoever has used the memory must be known to have finished. */
static void give_up(const void *memory, size_t size)
{
    if (machine.is_weak) {
        words_give_up(memory, size);
    }
}

static void *acquire(void *context, size_t size, size_t alignment)
{
    (void)context;
    char *const memory = shadow_memory + round_up(usage.end, alignment);
    usage.end = round_up(usage.end, alignment) + size;
    REQUIRE(usage.end <= SHADOW_MEMORY_BYTES, "the scenario needs too much memory");
    usage.held_bytes += size;
    mark(memory, size, WORD_OTHER);
    return memset(memory, FRESH_BYTE, size < MAX_FRESH_BYTES ? size : MAX_FRESH_BYTES);
}

static void release(void *context, void *memory, size_t size)
{
    (void)context;
    REQUIRE(!any_is(memory, size, WORD_UNMAPPED), "%p is released twice", memory);
    REQUIRE(!has_block(memory, size), "%p is released with a block in it", memory);
    give_up(memory, size);
    usage.held_bytes -= size;
    mark(memory, size, WORD_UNMAPPED);
}

/* Spoils each page's header, which shows if anything relied on it. */
static void discard(void *context, void *memory, size_t size)
{
    (void)context;
    for (char *page = memory; page < (char *)memory + size; page += PAGE_BYTES) {
        REQUIRE(*shadow_state((uintptr_t)page) == WORD_POOLED, "page %p is discarded in use", page);
        memset(page, FRESH_BYTE, PAGE_HEADER_BYTES);
    }
    give_up(memory, size);
}

const wfe_backend_t shadow_backend = {.acquire = acquire, .release = release, .discard = discard};

void shadow_reset(void)
{
    mark(shadow_memory, usage.end, WORD_UNMAPPED);
    usage = (struct usage){0};
}

void *shadow_allocated(void *block, size_t size)
{
    if (block != NULL) {
        const void *const header = header_of(block);
        REQUIRE(!any_is(header, WFE_IMPL_HEADER_BYTES, WORD_HEADER) &&
                    !any_is(block, size, WORD_HEADER) && !any_is(block, size, WORD_POOLED),
                "block %p is handed out twice", block);
        mark(header, WFE_IMPL_HEADER_BYTES, WORD_HEADER);
        mark(block, size, WORD_PAYLOAD);
        usage.blocks++;
    }
    return block;
}

static void note_reclaimed(const void *block)
{
    uint8_t *const header = shadow_state((uintptr_t)header_of(block));
    REQUIRE(*header == WORD_HEADER, "block %p is reclaimed twice", block);
    *header = WORD_OTHER;
    size_t size = 0;
    for (uint8_t *state = shadow_state((uintptr_t)block); *state == WORD_PAYLOAD; state++) {
        *state = WORD_RECLAIMED;
        size += sizeof(uint64_t);
    }
    give_up(block, size);
    usage.blocks--;
}

void shadow_expect_destructor(const void *block)
{
    *shadow_state((uintptr_t)&block_trailer(block)->destroy) = WORD_OTHER;
}

void *shadow_expect_header(void *block)
{
    usage.new_headers[running->index] = block != NULL ? (uintptr_t)header_of(block) : 0;
    return block;
}

void shadow_excuse(const volatile void *word)
{
    REQUIRE(usage.excused_count < MAX_EXCUSED, "the scenario excuses too many words");
    usage.excused[usage.excused_count++] = (uintptr_t)word;
    if (machine.has_model) {
        word_excuse((uintptr_t)word);
    }
}

static bool is_excused(uintptr_t address)
{
    for (unsigned i = 0; i < usage.excused_count; i++) {
        if (usage.excused[i] == address) {
            return true;
        }
    }
    return false;
}

void shadow_open_pool(void)
{
    usage.pool_is_open = true;
}

uint64_t shadow_blocks(void)
{
    return usage.blocks;
}

size_t shadow_held_bytes(void)
{
    return usage.held_bytes;
}

void shadow_check_slowly(uintptr_t address, enum access_kind kind)
{
    static const char *const names[] = {"memory that was given back", "an empty page",
                                        "a reclaimed block"};
    const uint8_t state = *shadow_state(address);
    if (state == WORD_HEADER) {
        uintptr_t *const expected = &usage.new_headers[running->index];
        if (address == *expected && (kind == ACCESS_WRITE || kind == ACCESS_STORE)) {
            *expected = 0;
        } else if (kind == ACCESS_WRITE) {
            note_reclaimed((const char *)address -
                           page_of((const void *)address)->head.usable_bytes);
        }
    } else if (state < WORD_PAYLOAD) {
        REQUIRE((state == WORD_POOLED && usage.pool_is_open) ||
                    (state != WORD_UNMAPPED && kind == ACCESS_LOAD && is_excused(address)),
                "access to %s, at %#" PRIxPTR, names[state], address);
    }
}

/* Calls from one file of the library to another. See --wrap in ld(1). */
__typeof__(wfe_cache_alloc) __real_wfe_cache_alloc;
__typeof__(wfe_cache_free) __real_wfe_cache_free, __real_wfe_cache_free_to_page;
__typeof__(wfe_cache_restock) __real_wfe_cache_restock;
__typeof__(wfe_pool_put) __real_wfe_pool_put;
__typeof__(wfe_pool_take) __real_wfe_pool_take;
__typeof__(wfe_spare_take) __real_wfe_spare_take;

/* The library writes a block's destructor before the allocation returns. */
void *__wrap_wfe_cache_alloc(struct cache *cache, size_t size, size_t alignment)
{
    void *const block = __real_wfe_cache_alloc(cache, size, alignment);
    if (block != NULL) {
        REQUIRE(!has_block(block, size), "block %p is handed out twice", block);
        mark(block, size, WORD_PAYLOAD);
    }
    return block;
}

bool __wrap_wfe_cache_restock(struct cache *cache, unsigned size_class)
{
    const bool restocked = __real_wfe_cache_restock(cache, size_class);
    if (restocked) {
        shadow_expect_destructor(cache->bins[size_class].head);
    }
    return restocked;
}

void __wrap_wfe_cache_free(struct cache *cache, void *block)
{
    note_reclaimed(block);
    __real_wfe_cache_free(cache, block);
}

void __wrap_wfe_cache_free_to_page(struct cache *cache, void *block)
{
    note_reclaimed(block);
    __real_wfe_cache_free_to_page(cache, block);
}

void __wrap_wfe_pool_put(unsigned list, struct place first, unsigned count)
{
    if (list == LIST_EMPTY) {
        const void *const pages = place_memory(first);
        REQUIRE(!has_block(pages, (size_t)count * PAGE_BYTES), "page %p is not empty", pages);
        mark(pages, (size_t)count * PAGE_BYTES, WORD_POOLED);
    }
    __real_wfe_pool_put(list, first, count);
}

bool __wrap_wfe_pool_take(struct pool *pool, unsigned list, unsigned count, uint64_t from,
                          struct place *first)
{
    const bool taken = __real_wfe_pool_take(pool, list, count, from, first);
    for (unsigned i = 0; taken && list_has_runs(list) && i < count; i++) {
        const char *const page = (char *)place_memory(*first) + (size_t)i * PAGE_BYTES;
        REQUIRE(*shadow_state((uintptr_t)page) == WORD_POOLED, "page %p is taken twice", page);
        mark(page, PAGE_BYTES, WORD_OTHER);
    }
    return taken;
}

struct page *__wrap_wfe_spare_take(struct heap *heap, size_t pages)
{
    struct page *const page = __real_wfe_spare_take(heap, pages);
    if (page != NULL) {
        REQUIRE(!has_block(large_start(page), huge_bytes(page)), "spare %p is in use",
                (void *)page);
        mark(large_start(page), huge_bytes(page), WORD_OTHER);
    }
    return page;
}
