// Must not compile when KEY is defined as a type that wfe::dict cannot compare by its bytes.
#include <vector>

#include <wfe/dict.hpp>

#ifdef KEY
template class wfe::dict<KEY, int>;
#endif
