// Must not compile quietly when KEY is defined as a type that wfe::dict cannot compare by its
// bytes.
#include <vector>

#include <wfe/dict.hpp>

struct with_optional {
    std::optional<int> port;
};

#ifdef KEY
wfe::dict<KEY, int> dict;
#endif
