#include "heap/size_class.h"

/*
 * Up to 272 every multiple of 16 is a class. Above it there are four to each doubling, each 16 more
 * than a round size, so that a round request fits with its header. The powers of two are for
 * over-aligned blocks. The last five fit 6, 5, 4, 3 and 2 to a page.
 */
const uint16_t wfe_class_strides[CLASS_END] = {16,
                                               32,
                                               48,
                                               64,
                                               80,
                                               96,
                                               112,
                                               128,
                                               144,
                                               160,
                                               176,
                                               192,
                                               208,
                                               224,
                                               240,
                                               256,
                                               272,
                                               336,
                                               400,
                                               464,
                                               512,
                                               528,
                                               656,
                                               784,
                                               912,
                                               1024,
                                               1040,
                                               1296,
                                               1552,
                                               1808,
                                               2048,
                                               2064,
                                               2576,
                                               3088,
                                               3600,
                                               4096,
                                               4112,
                                               5360,
                                               6448,
                                               8048,
                                               10736,
                                               16144,
                                               [CLASS_TABLE] = COUNT_TABLE_BYTES};

unsigned wfe_class_for(size_t size, size_t alignment)
{
    const size_t stepped = size < WFE_IMPL_STEPPED_MAX ? size : WFE_IMPL_STEPPED_MAX;
    unsigned size_class = (unsigned)(stepped + WFE_IMPL_HEADER_BYTES - 1) / WFE_IMPL_CLASS_STEP;
    while (size_class < CLASS_COUNT &&
           (size > class_usable_bytes(size_class) || alignment > class_alignment(size_class))) {
        size_class++;
    }
    return size_class;
}
