// Two threads share settings in a cell, and counters and greetings in dictionaries.
#include <cstdio>
#include <future>
#include <mutex>
#include <string>

#include <wfe/dict.hpp>

struct settings {
    std::string motto;
    int revision;
};

static bool revise(wfe::cell<settings> &current)
{
    const settings copy = current.load();
    const wfe::holder<const settings> kept = current.snapshot(); // no copy, and never changes
    current.update([](settings &next) { next.revision++; });     // loses no other writer's change
    return copy.revision <= kept->revision && kept->revision < current.load().revision;
}

static bool count(wfe::dict<std::string, int> &visits, const std::string &name)
{
    const auto add_one = [](int number) { return number + 1; };
    visits.update_or_insert(name, add_one, 1);
    const std::optional<int> so_far = visits.get(name);
    return so_far > 0;
}

struct greeting {
    std::once_flag once;
    std::string text;
};

static std::atomic<int> composed;

static std::string compose(const std::string &name)
{
    composed++;
    return "Hello, " + name;
}

static bool greet(wfe::dict<std::string, greeting> &greetings, const std::string &name)
{
    const wfe::holder<greeting> held = greetings.emplace(name).first;
    std::call_once(held->once, [&] { held->text = compose(name); });
    return held->text == "Hello, " + name;
}

int main()
try {
    const wfe::arena arena;
    wfe::cell<settings> current(arena, "Welcome", 0);
    wfe::dict<std::string, int> visits(arena);
    wfe::dict<std::string, greeting> greetings(arena);

    const auto serve = [&] {
        bool right = true;
        for (int i = 0; i < 1000; i++) {
            const std::string name = "guest " + std::to_string(i % 10);
            right = revise(current) && count(visits, name) && greet(greetings, name) && right;
        }
        return right;
    };
    auto other = std::async(std::launch::async, serve);
    const bool served = serve() && other.get();

    const int revision = current.load().revision;
    const int first = visits.get("guest 0").value_or(0);
    std::printf("revision %d; guest 0 came %d times; %d greetings composed\n", revision, first,
                composed.load());
    return served && revision == 2000 && first == 200 && composed == 10 ? 0 : 1;
} catch (const std::exception &failure) {
    std::fprintf(stderr, "%s\n", failure.what());
    return 1;
}
