/* Two threads count words in one dictionary, and build a page for each word, once, in another. */
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <wfe/dict.h>

enum {
    WORDS = 100,
    ROUNDS = 50,
    THREADS = 2
};

static wfe_dict_t *counts, *pages;
static _Atomic unsigned builds;

static void require(bool condition)
{
    if (!condition) {
        fprintf(stderr, "word_counts: %s\n", wfe_last_error());
        _Exit(EXIT_FAILURE);
    }
}

static int count(const char *word)
{
    for (;;) {
        void *seen = NULL;
        const int status = wfe_dict_insert(counts, word, strlen(word), (void *)1, &seen);
        if (status != EEXIST) {
            return status;
        }
        void *const next = (void *)((uintptr_t)seen + 1);
        if (wfe_dict_replace(counts, word, strlen(word), seen, next) == 0) {
            return 0; /* otherwise another thread came first */
        }
    }
}

struct page {
    pthread_mutex_t lock;
    bool built;
    char text[64];
};

/* Stands for work that is slow, or must not be done twice. */
static void build(struct page *page, const char *word)
{
    snprintf(page->text, sizeof page->text, "All about %s", word);
    builds++;
}

/* Gives the word's page, for the caller to wfe_unhold(); or NULL. */
static struct page *page_for(wfe_thread_t *self, const char *word)
{
    struct page *const blank = wfe_malloc(sizeof *blank);
    if (blank == NULL) {
        return NULL;
    }
    *blank = (struct page){.lock = PTHREAD_MUTEX_INITIALIZER};
    void *value = blank; /* or the page that is there already */
    wfe_enter(self);
    const int status = wfe_dict_insert(pages, word, strlen(word), blank, &value);
    struct page *const page =
        (status == 0 || status == EEXIST) && wfe_hold(value) == 0 ? value : NULL;
    wfe_leave(self);
    if (status != 0) {
        wfe_free(blank);
    }
    if (page != NULL) {
        pthread_mutex_lock(&page->lock);
        if (!page->built) {
            build(page, word);
            page->built = true;
        }
        pthread_mutex_unlock(&page->lock);
    }
    return page;
}

static bool has_page(wfe_thread_t *self, const char *word)
{
    void *value = NULL;
    wfe_enter(self);
    const bool found = wfe_dict_get(pages, word, strlen(word), &value) == 0 &&
                       strstr(((const struct page *)value)->text, word) != NULL;
    wfe_leave(self); /* until here the page is valid, even if it has been removed */
    return found;
}

static void *work(void *unused)
{
    wfe_thread_t *const self = wfe_attach(NULL);
    require(self != NULL);
    for (unsigned i = 0; i < ROUNDS * WORDS; i++) {
        char word[16];
        snprintf(word, sizeof word, "word%u", i % WORDS);
        require(count(word) == 0);
        const struct page *const page = page_for(self, word);
        require(page != NULL && has_page(self, word));
        wfe_unhold(page);
    }
    return unused;
}

struct tally {
    uintptr_t words, total;
};

static bool add_up(const void *word, size_t size, void *value, void *context)
{
    (void)word;
    (void)size;
    struct tally *const tally = context;
    tally->total += (uintptr_t)value;
    return ++tally->words % 10 != 0; /* stops after every ten */
}

int main(void)
{
    counts = wfe_dict_create(NULL, NULL);
    pages = wfe_dict_create(NULL, &(wfe_dict_config_t){.flags = WFE_DICT_OWNS_VALUES});
    require(counts != NULL && pages != NULL);
    pthread_t threads[THREADS];
    for (unsigned i = 0; i < THREADS; i++) {
        require(pthread_create(&threads[i], NULL, work, NULL) == 0);
    }
    for (unsigned i = 0; i < THREADS; i++) {
        pthread_join(threads[i], NULL);
    }

    struct tally tally = {0};
    uint64_t cursor = 0;
    do {
        require(wfe_dict_scan(counts, &cursor, add_up, &tally) == 0);
    } while (cursor != 0);

    printf("%lu words, counted %lu times; %u pages built\n", tally.words, tally.total, builds);
    wfe_dict_destroy(counts);
    wfe_dict_destroy(pages);
    return tally.words == WORDS && tally.total == THREADS * ROUNDS * WORDS && builds == WORDS ? 0
                                                                                              : 1;
}
