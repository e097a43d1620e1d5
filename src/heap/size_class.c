#include "heap/size_class.h"

/*
 * Up to 288 every multiple of 16 is a class. Above it there are four round strides to each
 * doubling, so that a block finds one within 30% of its size that is also a multiple of its
 * alignment, if that is at most 256 and a quarter of the size. A stride of 16 more than a power of
 * two fits that size with its header. From 4,608 on they fit 7, 6, 5, 4, 3 and 2 to a page. Two of
 * 14,080 leave a tail, without which the sizes just above 10,752 would get less than two thirds.
 */
const uint16_t wfe_class_strides[CLASS_END] = {
    16,   32,   48,   64,    80,    96,    112,   128,
    144,  160,  176,  192,   208,   224,   240,   256,
    272,  288,  320,  384,   448,   512,   528,   640,
    768,  896,  1024, 1040,  1280,  1536,  1792,  2048,
    2064, 2560, 3072, 3584,  4096,  4112,  4608,  5376,
    6400, 7936, 8064, 10752, 14080, 16128, 16144, [CLASS_TABLE] = COUNT_TABLE_BYTES};

/* Entry n is the first class whose stride is above 16 n. A test compares the two tables. */
__extension__ const uint8_t wfe_class_by_steps[CLASS_MAX_STRIDE / WFE_IMPL_CLASS_STEP] = {
    /* clang-format off */
    0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, [18 ... 19] = 18,
    [20 ... 23] = 19, [24 ... 27] = 20, [28 ... 31] = 21, [32] = 22, [33 ... 39] = 23,
    [40 ... 47] = 24, [48 ... 55] = 25, [56 ... 63] = 26, [64] = 27, [65 ... 79] = 28,
    [80 ... 95] = 29, [96 ... 111] = 30, [112 ... 127] = 31, [128] = 32, [129 ... 159] = 33,
    [160 ... 191] = 34, [192 ... 223] = 35, [224 ... 255] = 36, [256] = 37, [257 ... 287] = 38,
    [288 ... 335] = 39, [336 ... 399] = 40, [400 ... 495] = 41, [496 ... 503] = 42,
    [504 ... 671] = 43, [672 ... 879] = 44, [880 ... 1007] = 45, [1008] = 46,
    /* clang-format on */
};

unsigned wfe_class_for(size_t size, size_t alignment)
{
    unsigned size_class = size <= CLASS_MAX_SIZE ? class_of_size(size) : CLASS_LARGE;
    while (size_class < CLASS_COUNT && alignment > class_alignment(size_class)) {
        size_class++;
    }
    return size_class;
}
