// A routing table that readers use without a lock while a writer replaces it.
#include <atomic>
#include <cstdio>
#include <map>
#include <string>
#include <thread>

#include <wfe/wfe.hpp>

struct routes final {
    std::map<std::string, int> ports;
};

static bool is_consistent(const wfe::arena &arena, const wfe::root<routes> &current)
{
    wfe::guard guard = arena.make_guard();
    const routes *table = guard.protect(current); // valid until the guard goes
    return table->ports.at("admin") == table->ports.at("web") + 1;
}

static void move_to(const wfe::arena &arena, wfe::root<routes> &current, int port)
{
    routes *table = arena.make<routes>();
    table->ports = {{"web", port}, {"admin", port + 1}};
    wfe::retire(current.exchange(table)); // ~routes runs once no guard covers it
}

int main()
try {
    wfe::arena arena;
    wfe::root<routes> current(arena);
    move_to(arena, current, 8000);

    std::atomic<bool> done{false};
    bool consistent = true;
    std::thread reader([&] {
        do {
            consistent = consistent && is_consistent(arena, current);
        } while (!done);
    });
    for (int port = 8001; port <= 9000; port++) {
        move_to(arena, current, port);
    }
    done = true;
    reader.join();

    wfe::destroy(current.exchange(nullptr));
    arena.cleanup();
    const wfe_stats_t stats = arena.stats();
    const bool reclaimed = stats.live_blocks == 0 && stats.retired_blocks == 0;
    std::printf("every table read was consistent: %s; all were reclaimed: %s\n",
                consistent ? "yes" : "no", reclaimed ? "yes" : "no");
    return consistent && reclaimed ? 0 : 1;
} catch (const std::exception &failure) {
    std::fprintf(stderr, "%s\n", failure.what());
    return 1;
}
