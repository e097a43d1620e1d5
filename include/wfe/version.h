/**
 * @file
 * @brief The library's version.
 */
#ifndef WFE_VERSION_H
#define WFE_VERSION_H

#define WFE_VERSION_MAJOR 1 /**< Also the soname's number. */
#define WFE_VERSION_MINOR 2 /**< Rises when the API grows. */
#define WFE_VERSION_PATCH 0 /**< Rises with fixes. */

/** The headers' version as one number: 10203 is 1.2.3. */
#define WFE_VERSION (WFE_VERSION_MAJOR * 10000 + WFE_VERSION_MINOR * 100 + WFE_VERSION_PATCH)

/** Marks what the shared library exports. */
#define WFE_API __attribute__((visibility("default")))

#ifndef WFE_INLINE
/** Marks a call that C and C++ compile inline. The library exports it too, for other languages. */
#ifdef __OPTIMIZE__
#define WFE_INLINE static inline
#else /* so that stress mode can tell one call site from another */
#define WFE_INLINE static inline __attribute__((always_inline))
#endif
#endif

#ifdef __cplusplus
extern "C" {
#endif

/** Gives the version of the library that is loaded, in the form of ::WFE_VERSION. */
WFE_API int wfe_version(void);

#ifdef __cplusplus
}
#endif

#endif
