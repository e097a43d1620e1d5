// wfe::destroy ends an object as delete does, also inside a destructor.
#include <thread>

#include "cpp/fixture.hpp"

namespace
{

constexpr int nested = 32;
int depth, deepest, ended, late;

class chain_link
{
public:
    explicit chain_link(chain_link *next) noexcept : next_(next)
    {
    }
    ~chain_link() // NOLINT(misc-no-recursion): the library bounds it
    {
        deepest = std::max(deepest, ++depth);
        const int before = ended;
        wfe::destroy(next_);
        late += next_ != nullptr && ended == before ? 1 : 0;
        depth--;
        ended++;
    }

private:
    chain_link *next_;
};

// The links lie in the two arenas in turn.
chain_link *make_chain(const wfe::arena &first, const wfe::arena &second, int length)
{
    chain_link *head = nullptr;
    depth = deepest = ended = late = 0;
    for (int i = 0; i < length; i++) {
        head = wfe::make_in<chain_link>(i % 2 == 0 ? first.get() : second.get(), head);
    }
    return head;
}

void a_child_ends_inside_its_parent_s_destructor(void **)
{
    for (const unsigned flags : {0U, unsigned{WFE_DEFER_DESTRUCTORS}}) {
        const wfe::arena first = stress_arena(flags), second = stress_arena(flags);
        wfe::destroy(make_chain(first, second, nested));
        assert_int_equal(ended, nested);
        assert_int_equal(late, 0);
        wfe::retire(make_chain(first, first, nested));
        first.cleanup();
        assert_int_equal(ended, nested);
        assert_int_equal(late, 0);
    }
}

void a_chain_of_a_million_fits_the_stack(void **)
{
    const wfe::arena first{wfe_config_t{}}, second{wfe_config_t{}};
    const int length = static_cast<int>(test_scaled(1000 * 1000));
    wfe::destroy(make_chain(first, second, length));
    assert_int_equal(ended, length);
    assert_int_equal(deepest, nested);
    assert_int_equal(late, length - nested);
    assert_int_equal(first.stats().live_blocks + second.stats().live_blocks, 0);
}

struct holder {
    static inline wfe_thread_t *self;
    static inline std::atomic<counted *> root;
    static inline int alive_after;

    ~holder()
    {
        wfe_protect(self, &root, 0, nullptr);
        wfe::retire(root.exchange(nullptr));
        struct reader {
            ~reader()
            {
                wfe_protect(self, &root, 0, nullptr);
                wfe_clear(self);
            }
        };
        wfe::destroy(wfe::make<reader>());
        std::thread([] { wfe_cleanup(wfe_attach(nullptr)); }).join();
        alive_after = counted::alive;
    }
};

void a_nested_destructor_leaves_its_parent_s_slots_protecting(void **)
{
    holder::self = wfe_attach(nullptr);
    holder::root = wfe::make<counted>();
    wfe::destroy(wfe::make<holder>());
    assert_int_equal(holder::alive_after, 1);
    wfe_cleanup(holder::self);
    assert_int_equal(counted::alive, 0);
}

} // namespace

int main()
{
    const CMUnitTest tests[] = {
        cmocka_unit_test(a_child_ends_inside_its_parent_s_destructor),
        cmocka_unit_test(a_chain_of_a_million_fits_the_stack),
        cmocka_unit_test(a_nested_destructor_leaves_its_parent_s_slots_protecting),
    };
    return cmocka_run_group_tests(tests, nullptr, nullptr);
}
