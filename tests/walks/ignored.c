/* With IGNORE, the compiler must warn. */
#include <wfe/wfe.h>

void *next_of(wfe_walk_t *walk, void *node);

void *next_of(wfe_walk_t *walk, void *node)
{
#ifdef IGNORE
    wfe_follow(walk, node, &node);
    return node;
#else
    return wfe_follow(walk, node, &node) ? node : NULL;
#endif
}
