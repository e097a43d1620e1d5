/*
 * Shared memory under total store order, with C's orderings mapped as x86 compilers map them.
 *
 * A release store waits in its thread's buffer, and drains at any later moment, oldest first. A
 * sequentially consistent store, a read-modify-write and a fence wait until the buffer is empty. A
 * load sees the thread's own newest buffered store to the word, or else memory.
 *
 * `me` is the running thread. A step has at most one access that can race with another thread, and
 * begins with it.
 */

/* Enough for every scenario: an overflow is an error, not a stall. */
#define BUFFER 8
typedef store_buffer {
    byte count;
    byte address[BUFFER];
    byte content[BUFFER]
};
store_buffer buffer[THREADS];

#define drained (buffer[me].count == 0)
#define forward(i, word, older) (buffer[me].address[i] == (word) -> buffer[me].content[i] : older)
#define load_own(word)                                                                             \
    forward(7, word, forward(6, word, forward(5, word, forward(4, word,                            \
    forward(3, word, forward(2, word, forward(1, word, forward(0, word, memory[word]))))))))
/* The same, for a word that cannot be in this thread's buffer. It compiles much faster. */
#define load(word) memory[word]

/* Joins to a step the thread's following buffered stores and private work. No other thread can tell
 * the difference, but a membarrier or a signal that comes in between can. */
#if defined(LEASES) || defined(SIGNALS)
#define together
#else
#define together atomic
#endif

/* For the checks only: the source of each reader's current protect or read, and a bit for each
 * value that it has held since that began. */
byte watched[READERS], values_held[READERS];

hidden byte cursor, temporary;

/* Inside a d_step. Each such word has one writer at a time, so a store that changes nothing cannot
 * be observed, and is dropped. */
inline buffer_store(word, new_content) {
    temporary = word;
    if
    :: load_own(temporary) != new_content ->
        assert(buffer[me].count < BUFFER);
        buffer[me].content[buffer[me].count] = new_content;
        buffer[me].address[buffer[me].count] = temporary;
        buffer[me].count++
    :: else
    fi
}

inline store_release(word, new_content) {
    d_step { buffer_store(word, new_content) }
}

/* Sources change only here, since scenarios write them with release stores. */
inline drain_one(thread) {
    d_step {
        buffer[thread].count > 0;
        memory[buffer[thread].address[0]] = buffer[thread].content[0];
        for (cursor : 0 .. READERS - 1) {
            if
            :: watched[cursor] == buffer[thread].address[0] ->
                values_held[cursor] = values_held[cursor] | 1 << buffer[thread].content[0]
            :: else
            fi
        }
        buffer[thread].count--;
        for (cursor : 1 .. buffer[thread].count) {
            buffer[thread].address[cursor - 1] = buffer[thread].address[cursor];
            buffer[thread].content[cursor - 1] = buffer[thread].content[cursor]
        }
        buffer[thread].address[buffer[thread].count] = 0;
        buffer[thread].content[buffer[thread].count] = 0
    }
}

inline store_seq_cst(word, new_content) {
    d_step { drained; memory[word] = new_content }
}

/* A load, and then a sequentially consistent store. */
inline copy_word(from, to) {
    seen = load(from);
    atomic { store_seq_cst(to, seen); seen = 0 }
}

inline fetch_add(word, amount) {
    d_step { drained; memory[word] = memory[word] + amount }
}

/* Sets `ok` to whether it swapped. */
inline wide_cas(word, old_first, old_second, new_first, new_second) {
    d_step {
        drained;
        ok = memory[word] == old_first && memory[word + 1] == old_second;
        if
        :: ok -> memory[word] = new_first; memory[word + 1] = new_second
        :: else
        fi
    }
}

/* The caller and `thread` each pass a full fence, at some moment of the call. Only that thread's
 * stores matter to the caller, so the other threads' fences are left out. */
inline membarrier(thread) {
    drained && buffer[thread].count == 0
}
