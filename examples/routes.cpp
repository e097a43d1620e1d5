// A routing table that is read in sections, kept by a holder, and replaced by a writer.
#include <cstdio>
#include <future>
#include <map>
#include <string>

#include <wfe/wfe.hpp>

struct routes {
    std::map<std::string, int> ports;
};

static std::atomic<routes *> current;

static int port_of(const std::string &service)
{
    const wfe::section section;
    const routes *table = section.read(current); // valid until the section ends
    return table->ports.at(service);
}

static void move_to(int port)
{
    routes *table = wfe::make<routes>();
    table->ports = {{"web", port}, {"admin", port + 1}};
    wfe::retire(current.exchange(table)); // ~routes runs once no reader has it
}

static wfe::holder<routes> snapshot()
{
    const wfe::section section;
    return wfe::hold(section.read(current)); // valid until the holder goes, on any thread
}

struct hop {
    int cost;
    std::atomic<hop *> next;
};

static int cost_of(const std::atomic<hop *> &path)
{
    const wfe::section section;
    return wfe::walk(section, [&](wfe::walker &walk) {
        int cost = 0;
        const hop *at = nullptr;
        for (bool ok = walk.follow(path, at); ok && at; ok = walk.follow(at->next, at)) {
            cost += at->cost;
        }
        return cost; // after a lapse this is dropped, and the body runs again
    });
}

static bool path_adds_up()
{
    const wfe::root<hop> path = wfe::make<hop>(1, wfe::make<hop>(2, nullptr));
    const int cost = cost_of(path);
    wfe::destroy(path.load()->next.load());
    wfe::destroy(path.load());
    return cost == 3;
}

static std::atomic<std::FILE *> log_file;

static void replace_log(std::FILE *next)
{
    if (std::FILE *old = log_file.exchange(next)) {
        wfe::retire(old, [](std::FILE *file) { std::fclose(file); });
    }
}

static bool log_port(const std::string &service)
{
    const wfe::section section;
    std::FILE *file = section.read(log_file);
    return file != nullptr && std::fprintf(file, "%d\n", port_of(service)) > 0;
}

int main()
try {
    move_to(8000);
    replace_log(std::tmpfile());
    auto reader = std::async(std::launch::async, [held = snapshot()]() mutable {
        const wfe::holder<routes> first = std::move(held); // the future keeps the lambda alive
        bool logged = true;
        while (logged && port_of("web") < 8100) {
            logged = log_port("admin");
        }
        return logged && first->ports.at("web") == 8000;
    });
    for (int port = 8001; port <= 8100; port++) {
        move_to(port);
        replace_log(std::tmpfile());
    }
    const bool kept = reader.get() && path_adds_up();

    wfe::retire(current.exchange(nullptr));
    replace_log(nullptr);
    wfe::barrier(); // every destructor and deleter has now run

    wfe_stats_t stats;
    wfe_arena_stats(nullptr, &stats);
    const bool reclaimed = stats.live_blocks == 0 && stats.retired_blocks == 0;
    std::printf("the reader kept its first table: %s; all were reclaimed: %s\n",
                kept ? "yes" : "no", reclaimed ? "yes" : "no");
    return kept && reclaimed ? 0 : 1;
} catch (const std::exception &failure) {
    std::fprintf(stderr, "%s\n", failure.what());
    return 1;
}
