/* The size classes. A class is known by its stride: a block's bytes, header included. */
#ifndef WFE_HEAP_SIZE_CLASS_H
#define WFE_HEAP_SIZE_CLASS_H

#include <stddef.h>
#include <stdint.h>

#include <wfe/wfe.h>

enum {
    CLASS_COUNT = 47,
    /* The class of a block that has whole pages to itself. Its bin never has room. */
    CLASS_LARGE = CLASS_COUNT,
    /* The class of the tables in counts.h, which users never get. It has no bin. */
    CLASS_TABLE,
    CLASS_END,
    COUNT_TABLE_BYTES = 5376, /* six to a page */
    CLASS_MAX_STRIDE = 16144,
    CLASS_MAX_SIZE = CLASS_MAX_STRIDE - WFE_IMPL_HEADER_BYTES,
    BLOCK_ALIGNMENT = 16
};
_Static_assert((int)CLASS_LARGE < (int)WFE_IMPL_BINS, "every class needs a bin");

extern const uint16_t wfe_class_strides[CLASS_END];
extern const uint8_t wfe_class_by_steps[CLASS_MAX_STRIDE / WFE_IMPL_CLASS_STEP];

static inline size_t round_up(size_t value, size_t multiple)
{
    return (value + multiple - 1) / multiple * multiple;
}

/* The hot paths name a class by its offset: how far its bin is from the first. For a stepped class
 * that is also the stride less one step, so it takes no instruction to get from one to the other.
 */
_Static_assert(sizeof(struct wfe_impl_bin) == WFE_IMPL_CLASS_STEP, "bins are a step apart");

static inline size_t class_offset(size_t size_class)
{
    return size_class * sizeof(struct wfe_impl_bin);
}

/* For a size of at most WFE_IMPL_STEPPED_MAX. */
static inline size_t stepped_offset(size_t size)
{
    return class_offset((size + WFE_IMPL_HEADER_BYTES - 1) / WFE_IMPL_CLASS_STEP);
}

/* The empty asm makes the compiler reach the bin through one register. Otherwise it computes the
 * address anew for each field, and the CPU takes longer to forward one call's stores to the next.
 */
static inline struct wfe_impl_bin *bin_at(wfe_thread_t *self, size_t offset)
{
    char *shifted = (char *)self + offset;
    __asm__("" : "+r"(shifted));
    return (struct wfe_impl_bin *)(shifted + offsetof(wfe_thread_t, bins));
}

/* The smallest class for a size of at most CLASS_MAX_SIZE. */
static inline unsigned class_of_size(size_t size)
{
    return wfe_class_by_steps[(size + WFE_IMPL_HEADER_BYTES - 1) / WFE_IMPL_CLASS_STEP];
}

static inline size_t class_usable_bytes(unsigned size_class)
{
    return (size_t)wfe_class_strides[size_class] - WFE_IMPL_HEADER_BYTES;
}

/* Blocks are aligned to the highest power of two that divides their stride. */
static inline size_t class_alignment(unsigned size_class)
{
    const size_t stride = wfe_class_strides[size_class];
    return stride & -stride;
}

/* The smallest class that fits, or CLASS_LARGE. At most CLASS_COUNT steps. */
unsigned wfe_class_for(size_t size, size_t alignment);

#endif
