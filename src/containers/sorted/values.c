/*
 * How a value gets from a leaf, the *source*, to the copy that has taken its place in the tree.
 *
 * A value uses all the bits of its word, so there is none to freeze it with. It moves instead, and
 * only after the copy is in the tree. The copy's word is *pending* until then, and says which word
 * of the source has the value. Any thread can *settle* it, by way of a word in the map that only
 * that thread writes, its *hand*:
 *
 *                                 source's word     hand t     copy's word     the value is in
 *                                 v                 -          pending         the source
 *     1. store v in the hand      v                 v          pending         the source
 *     2. CAS the source's word    taken by t        v          pending         the hand
 *     3. CAS the copy's word      taken by t        any        v               the copy
 *
 * A writer that still has the source either wins against step 2, which then starts again with the
 * new value, or finds the word taken and searches anew. Thread t keeps v in its hand until the
 * copy's word is settled. So whoever reads the hand, and then finds the copy's word still pending,
 * has read v, and may take step 3 in t's stead. A word never becomes pending again, so a late step
 * 3 changes nothing. A word that is gone never changes, and needs only step 3.
 *
 * The thread that put the copy in the tree retires the source, after it has settled every word. So
 * a section that sees a pending word began before the source was retired. And it has reached the
 * copy, which is the younger of the two. It therefore covers the source.
 */
#include "values.h"

static sorted_word_t *origin_of(const wfe_sorted_t *map, const struct sorted_node *leaf,
                                uintptr_t pending)
{
    const uintptr_t place = word_number(map, pending) - WORD_PENDING;
    return node_words(leaf->sources[place / NARROW_WORDS]) + place % NARROW_WORDS;
}

static const sorted_word_t *hand_of(const wfe_sorted_t *map, uintptr_t taken)
{
    return &map->hands[word_number(map, taken) - WORD_TAKEN];
}

uintptr_t wfe_sorted_peek(const wfe_sorted_t *map, wfe_thread_t *self,
                          const struct sorted_node *leaf, unsigned index, uintptr_t pending)
{
    const uintptr_t original = word_read(self, origin_of(map, leaf, pending));
    if (!word_is_taken(map, original)) {
        return original;
    }
    const uintptr_t in_hand = word_read(self, hand_of(map, original));
    const uintptr_t now = word_read(self, node_words(leaf) + index);
    return now == pending ? in_hand : now;
}

/* Steps 1 and 2. Gives the value for step 3. It tries again only after another thread's write.
 * Kept: the hand's load pairs with its stores, and needs the same release as wfe_sorted_peek(). The
 * scenarios cannot show that, since the sequentially consistent operations there keep their order.
 */
static uintptr_t take(wfe_sorted_t *map, unsigned thread, sorted_word_t *origin)
{
    uintptr_t word = atomic_load(origin);
    while (word != map_gone(map)) {
        if (word_is_taken(map, word)) {
            return atomic_load(hand_of(map, word));
        }
        /* Release: pairs with the loads of the hand. One that sees this value also sees the word
         * settled for which the hand was used before. */
        atomic_store_explicit(&map->hands[thread], word, memory_order_release);
        if (atomic_compare_exchange_strong(origin, &word,
                                           word_reserved(map, WORD_TAKEN + thread))) {
            break;
        }
    }
    return word;
}

/* Takes step 3 for each value under `node` that is in a hand. Kept: as in wfe_sorted_settle(); no
 * scenario forks. */
/* NOLINTNEXTLINE(misc-no-recursion): as deep as the tree */
static void empty_hands(const wfe_sorted_t *map, const struct sorted_node *node, unsigned height)
{
    sorted_word_t *const words = node_words(node);
    for (unsigned i = 0; i < node->keys + (unsigned)(height != 0); i++) {
        uintptr_t word = atomic_load(&words[i]);
        if (height != 0) {
            empty_hands(map, link_node(word), height - 1);
        } else if (word_is_pending(map, word)) {
            const uintptr_t original = atomic_load(origin_of(map, node, word));
            if (word_is_taken(map, original)) {
                const uintptr_t in_hand = atomic_load(hand_of(map, original));
                atomic_compare_exchange_strong(&words[i], &word, in_hand);
            }
        }
    }
}

/* After a fork, a thread may inherit the index of one that vanished with a value in its hand. The
 * leaf that waits for the value stays in the tree until it has it, so one pass finds it.
 * Kept: as in empty_hands(). */
__attribute__((cold, noinline)) static void inherit_hand(wfe_sorted_t *map, wfe_thread_t *self)
{
    wfe_enter_unbounded(self);
    const struct sorted_node *const root = link_node(atomic_load(&map->root));
    empty_hands(map, root, root->height);
    wfe_leave(self);
}

/* Kept: the CAS publishes a value that a late writer may have stored after the copy was published.
 * And whoever finds a word settled must be ordered after the read of the source that settled it,
 * since it may go on to retire that source. */
void wfe_sorted_settle(wfe_sorted_t *map, wfe_thread_t *self, const struct sorted_node *leaf)
{
    const unsigned thread = wfe_thread_index(self);
    /* Relaxed: only the thread with this index writes to the hand. */
    if (atomic_load_explicit(&map->hands[thread], memory_order_relaxed) != map_gone(map)) {
        inherit_hand(map, self);
    }
    sorted_word_t *const words = node_words(leaf);
    for (unsigned i = 0; i < leaf->keys; i++) {
        uintptr_t word = atomic_load(&words[i]);
        if (word_is_pending(map, word)) {
            const uintptr_t value = take(map, thread, origin_of(map, leaf, word));
            atomic_compare_exchange_strong(&words[i], &word, value);
        }
    }
    /* Release: as in take(). */
    atomic_store_explicit(&map->hands[thread], map_gone(map), memory_order_release);
}
