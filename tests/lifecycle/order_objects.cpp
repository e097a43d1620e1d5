// Static objects for order.c: four moments in all.
#include "lifecycle/order.h"

namespace
{

struct user {
    user() noexcept
    {
        use_at("the construction of a static object");
    }
    ~user()
    {
        use_at("the destruction of a static object");
    }
    user(const user &) = delete;
    user(user &&) = delete;
    user &operator=(const user &) = delete;
    user &operator=(user &&) = delete;
};

__attribute__((init_priority(101))) const user early;
const user ordinary;

} // namespace
