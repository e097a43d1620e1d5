// Checked mode, as the C++ interface meets it.
#include <array>
#include <string>
#include <thread>
#include <vector>

#include <wfe/wfe.hpp>

// CMocka 1.1 does not declare its functions as C.
extern "C" {
#include "checked/child.h"
#include "support/test.h"
}

namespace
{

struct front {
    std::array<char, 100000> bytes;
};

struct links {
    std::vector<std::atomic<int *>> owned = std::vector<std::atomic<int *>>(1);
    std::atomic<int *> member{nullptr};
};

struct node : front, links {
};

std::atomic<int *> source{nullptr};

template <void (*Use)(wfe::guard &)>
void on_another_thread()
{
    wfe::guard guard = wfe::make_guard();
    std::thread([&] { Use(guard); }).join();
}

void protect(wfe::guard &guard)
{
    guard.protect(source);
}

void protect_by_value(wfe::guard &guard)
{
    guard.reset_protection(&source);
}

void reset(wfe::guard &guard)
{
    guard.reset_protection();
}

void destroy(wfe::guard &guard)
{
    guard = wfe::guard();
}

void outlive_the_thread()
{
    wfe::guard guard;
    std::thread([&] { guard = wfe::make_guard(); }).join();
}

void a_guard_that_leaves_its_thread(void **)
{
    assert_stops("1", on_another_thread<protect>, "wfe_protect", "another thread");
    assert_stops("1", on_another_thread<protect_by_value>, "wfe_protect_value", "another thread");
    assert_warns(on_another_thread<reset>, "wfe_slot_clear", "another thread");
    assert_warns(on_another_thread<destroy>, "wfe_slots_return", "another thread");
    assert_stops("1", outlive_the_thread, "wfe_slots_return", "was detached");
}

void use_a_deep_base()
{
    const links *const base = wfe::make<node>();
    wfe::guard guard = wfe::make_guard();
    guard.protect(base->member, base);
    guard.protect(base->owned[0], base);
    guard.cover(base);
    const wfe::section section;
    section.cover(base);
    const wfe::holder<const links> held = wfe::hold(base);
    wfe::retire(base);
}

void retire_what_make_did_not_give()
{
    const wfe::arena arena;
    const std::string text;
    wfe::retire(&text);
}

void bases_are_found_and_foreign_objects_are_not(void **)
{
    assert_passes("1", use_a_deep_base);
    assert_stops("1", retire_what_make_did_not_give, "wfe_retire", "foreign pointer");
}

} // namespace

int main()
{
    const CMUnitTest tests[] = {
        cmocka_unit_test(a_guard_that_leaves_its_thread),
        cmocka_unit_test(bases_are_found_and_foreign_objects_are_not),
    };
    return cmocka_run_group_tests(tests, nullptr, nullptr);
}
