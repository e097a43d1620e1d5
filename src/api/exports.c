/*
 * The inline calls once more, as exported functions, for languages that cannot compile C. Include
 * here each public header that has a WFE_INLINE call.
 */
#define WFE_INLINE WFE_API

#include <wfe/wfe.h>
