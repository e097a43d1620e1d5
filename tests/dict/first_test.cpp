// What people write first, before they have read the headers, compiles and does what they expect.
#include <vector>

#include <wfe/dict.hpp>

#include "cpp/fixture.hpp"

namespace
{

struct server {
    int port;
    std::string host;
};

void a_value_may_be_written_in_braces(void **)
{
    const wfe::arena arena = stress_arena();
    {
        wfe::cell<server> cell(arena);
        cell.store({80, "web"});
        assert_true(cell.load().port == 80 && cell.load().host == "web");

        wfe::dict<int, const std::vector<int>> lists(arena);
        const auto keep = [](const std::vector<int> &old) { return old; };
        assert_true(lists.empty() && lists.insert(1, {3, 4}) && !lists.empty());
        assert_true(!lists.insert(1, {5}) && lists.get(1) == std::vector<int>({3, 4}));
        assert_true(!lists.insert_or_assign(1, {5}) && lists.get(1) == std::vector<int>{5});
        assert_true(lists.replace(1, lists.find(1).get(), {6}));
        assert_true(!lists.update_or_insert(1, keep, {7}) && lists.get(1) == std::vector<int>{6});
        assert_true(lists.update_or_insert(2, keep, {7}) && lists.get(2) == std::vector<int>{7});
        /* Without braces, it is an argument for the constructor. */
        assert_true(lists.insert(3, 2U) && lists.get(3) == std::vector<int>({0, 0}));
    }
    assert_empty(arena);
}

void a_visit_may_take_its_key_as_a_string(void **)
{
    const wfe::arena arena = stress_arena();
    wfe::dict<std::string, int> ports(arena);
    const std::string name("w\0b", 3);
    ports.insert(name, 80);
    std::string seen;
    ports.for_each([&](const std::string &key, int) { seen += key; });
    assert_int_equal(ports.scan(0, [&](const std::string &key, int) { seen += key; }), 0);
    assert_true(seen == name + name);
}

void a_root_may_start_as_nullptr(void **)
{
    const wfe::root<server> root = nullptr;
    const wfe::section section;
    assert_null(section.read(root));
}

} // namespace

int main()
{
    const CMUnitTest tests[] = {
        cmocka_unit_test(a_value_may_be_written_in_braces),
        cmocka_unit_test(a_visit_may_take_its_key_as_a_string),
        cmocka_unit_test(a_root_may_start_as_nullptr),
    };
    return cmocka_run_group_tests(tests, nullptr, nullptr);
}
