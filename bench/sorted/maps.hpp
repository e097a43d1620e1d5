/*
 * The four maps behind one interface. Each maps a key to a word. No peer builds a std::string
 * unless it stores one. A scan passes each key and value to `visit` until that gives false.
 */
#ifndef WFE_BENCH_SORTED_MAPS_HPP
#define WFE_BENCH_SORTED_MAPS_HPP

#include <atomic>
#include <cerrno>
#include <mutex>
#include <shared_mutex>

#include <endian.h>

#include <cds/urcu/general_buffered.h>

#include <absl/container/btree_map.h>
#include <cds/container/skip_list_map_rcu.h>
#include <cds/init.h>
#include <tbb/concurrent_map.h>
#include <wfe/sorted.h>

#include "../dict/keys.hpp"
#include "../dict/requests.hpp"

/* Bytes that are in the order of their keys. */
inline std::uint64_t ordered(const integer_key &key)
{
    return htobe64(key.view());
}

inline const string_key &ordered(const string_key &key)
{
    return key;
}

template <class Key>
class wfe_map
{
public:
    using member = no_membership;
    static constexpr bool scans = true;

    wfe_map()
    {
        require(map_ != nullptr, wfe_last_error());
    }

    bool get(const Key &key, std::uint64_t &value)
    {
        const auto &bytes = ordered(key);
        void *found = nullptr;
        const int status = wfe_sorted_get(map_, &bytes, sizeof bytes, &found);
        value = reinterpret_cast<std::uintptr_t>(found);
        return accept(status, ENOENT);
    }

    bool insert(const Key &key, std::uint64_t value)
    {
        const auto &bytes = ordered(key);
        return accept(
            wfe_sorted_insert(map_, &bytes, sizeof bytes, reinterpret_cast<void *>(value), nullptr),
            EEXIST);
    }

    bool remove(const Key &key)
    {
        const auto &bytes = ordered(key);
        return accept(wfe_sorted_remove(map_, &bytes, sizeof bytes, nullptr), ENOENT);
    }

    template <class Visit>
    void scan(const Key &from, Visit visit)
    {
        const auto &bytes = ordered(from);
        const auto relay = [](const void *key, std::size_t size, void *value, void *context) {
            return (*static_cast<Visit *>(context))(view_of(key, size),
                                                    reinterpret_cast<std::uintptr_t>(value));
        };
        accept(wfe_sorted_scan(map_, &bytes, sizeof bytes, 0, relay, &visit), 0);
    }

    std::size_t size()
    {
        return wfe_sorted_size(map_);
    }

private:
    static auto view_of(const void *key, [[maybe_unused]] std::size_t size)
    {
        if constexpr (std::is_same_v<Key, integer_key>) {
            return be64toh(*static_cast<const std::uint64_t *>(key));
        } else {
            return std::string_view(static_cast<const char *>(key), size);
        }
    }

    static bool accept(int status, int answer)
    {
        require(status == 0 || status == answer, "a call on the sorted map failed");
        return status == 0;
    }

    wfe_sorted_t *map_ = wfe_sorted_create(nullptr, nullptr);
};

/* It cannot erase while other threads use it, so a removal only marks the value. That spares it the
 * unlinking and the freeing which the others do, and costs it the memory. */
template <class Key>
class tbb_map
{
public:
    using member = no_membership;
    static constexpr bool scans = true;

    bool get(const Key &key, std::uint64_t &value)
    {
        const auto found = map_.find(key.view());
        return found != map_.end() && (value = found->second) != removed;
    }

    bool insert(const Key &key, std::uint64_t value)
    {
        auto found = map_.find(key.view());
        bool is_new = false;
        if (found == map_.end()) {
            std::tie(found, is_new) = map_.emplace(key.view(), value);
        }
        std::uint64_t expected = removed;
        return is_new || found->second.compare_exchange_strong(expected, value);
    }

    bool remove(const Key &key)
    {
        const auto found = map_.find(key.view());
        return found != map_.end() && found->second.exchange(removed) != removed;
    }

    template <class Visit>
    void scan(const Key &from, Visit visit)
    {
        for (auto at = map_.lower_bound(from.view()); at != map_.end(); ++at) {
            if (const std::uint64_t value = at->second;
                value != removed && !visit(at->first, value)) {
                return;
            }
        }
    }

    std::size_t size()
    {
        return static_cast<std::size_t>(std::count_if(
            map_.begin(), map_.end(), [](const auto &entry) { return entry.second != removed; }));
    }

private:
    static constexpr std::uint64_t removed = UINT64_MAX;
    using stored = typename Key::stored;

    tbb::concurrent_map<stored, std::atomic<std::uint64_t>, std::less<>,
                        std::allocator<std::pair<const stored, std::atomic<std::uint64_t>>>>
        map_;
};

/* The skip list on libcds's buffered RCU, which reads without a fence for each node. It cannot
 * start an iteration at a key, so it has no scans. */
template <class Key>
class cds_map
{
    using rcu = cds::urcu::gc<cds::urcu::general_buffered<>>;

public:
    static constexpr bool scans = false;

    struct member {
        member()
        {
            static const rcu *const domain = (cds::Initialize(), new rcu);
            static_cast<void>(domain);
            cds::threading::Manager::attachThread();
        }
        member(const member &) = delete;
        member &operator=(const member &) = delete;
        ~member() // NOLINT(bugprone-exception-escape): it throws only if it was not attached
        {
            cds::threading::Manager::detachThread();
        }
    };

    bool get(const Key &key, std::uint64_t &value)
    {
        return map_.find(key.view(), [&value](const auto &entry) { value = entry.second; });
    }

    bool insert(const Key &key, std::uint64_t value)
    {
        return map_.emplace(typename Key::stored(key.view()), value);
    }

    bool remove(const Key &key)
    {
        return map_.erase(key.view());
    }

    std::size_t size()
    {
        const rcu::scoped_lock reading;
        std::size_t keys = 0;
        for (auto at = map_.begin(); at != map_.end(); ++at) {
            keys++;
        }
        return keys;
    }

private:
    struct three_way {
        int operator()(std::uint64_t a, std::uint64_t b) const
        {
            return a < b ? -1 : a > b;
        }

        int operator()(std::string_view a, std::string_view b) const
        {
            return a.compare(b);
        }
    };

    struct traits : cds::container::skip_list::traits {
        using compare = three_way;
    };

    cds::container::SkipListMap<rcu, typename Key::stored, std::uint64_t, traits> map_;
};

template <class Key>
class absl_map
{
public:
    using member = no_membership;
    static constexpr bool scans = true;

    bool get(const Key &key, std::uint64_t &value)
    {
        const std::shared_lock reading(lock_);
        const auto found = map_.find(probe(key.view()));
        if (found != map_.end()) {
            value = found->second;
        }
        return found != map_.end();
    }

    bool insert(const Key &key, std::uint64_t value)
    {
        const std::unique_lock writing(lock_);
        return map_.try_emplace(probe(key.view()), value).second;
    }

    bool remove(const Key &key)
    {
        const std::unique_lock writing(lock_);
        return map_.erase(probe(key.view())) != 0;
    }

    template <class Visit>
    void scan(const Key &from, Visit visit)
    {
        const std::shared_lock reading(lock_);
        const auto end = map_.end();
        for (auto at = map_.lower_bound(probe(from.view()));
             at != end && visit(at->first, at->second);) {
            ++at;
        }
    }

    std::size_t size()
    {
        return map_.size();
    }

private:
    static std::uint64_t probe(std::uint64_t key)
    {
        return key;
    }

    static absl::string_view probe(std::string_view key)
    {
        return {key.data(), key.size()};
    }

    std::shared_mutex lock_;
    absl::btree_map<typename Key::stored, std::uint64_t> map_;
};

#endif
