/*
 * The four tables behind one interface. Each starts empty, with no hint, and maps a key to a word.
 * No peer builds a std::string unless it stores one.
 */
#ifndef WFE_BENCH_DICT_TABLES_HPP
#define WFE_BENCH_DICT_TABLES_HPP

#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <mutex>
#include <thread>
#include <utility>

#define _LGPL_SOURCE /* inlines liburcu's read side */
#include <urcu/urcu-memb.h>

#include <libcuckoo/cuckoohash_map.hh>
#include <tbb/concurrent_hash_map.h>
#include <urcu/rculfhash.h>
#include <wfe/dict.h>

#include "requests.hpp"

template <class Key>
class wfe_table
{
public:
    using member = no_membership;

    wfe_table()
    {
        require(dict_ != nullptr, wfe_last_error());
    }

    bool get(const Key &key, std::uint64_t &value)
    {
        void *found = nullptr;
        const int status = wfe_dict_get(dict_, key.bytes().data(), key.bytes().size(), &found);
        value = reinterpret_cast<std::uintptr_t>(found);
        return succeeded(status, ENOENT);
    }

    bool insert(const Key &key, std::uint64_t value)
    {
        return succeeded(wfe_dict_insert(dict_, key.bytes().data(), key.bytes().size(),
                                         reinterpret_cast<void *>(value), nullptr),
                         EEXIST);
    }

    void put(const Key &key, std::uint64_t value)
    {
        succeeded(wfe_dict_put(dict_, key.bytes().data(), key.bytes().size(),
                               reinterpret_cast<void *>(value), nullptr, nullptr),
                  0);
    }

    bool remove(const Key &key)
    {
        return succeeded(wfe_dict_remove(dict_, key.bytes().data(), key.bytes().size(), nullptr),
                         ENOENT);
    }

    std::size_t size()
    {
        return wfe_dict_size(dict_);
    }

private:
    static bool succeeded(int status, int refusal)
    {
        if (status != 0 && status != refusal) {
            require(false, wfe_last_error());
        }
        return status == 0;
    }

    wfe_dict_t *dict_ = wfe_dict_create(nullptr, nullptr);
};

template <class Key>
class cuckoo_table
{
public:
    using member = no_membership;

    bool get(const Key &key, std::uint64_t &value)
    {
        return map_.find(key.view(), value);
    }

    bool insert(const Key &key, std::uint64_t value)
    {
        return map_.insert(key.view(), value);
    }

    void put(const Key &key, std::uint64_t value)
    {
        map_.insert_or_assign(key.view(), value);
    }

    bool remove(const Key &key)
    {
        return map_.erase(key.view());
    }

    std::size_t size()
    {
        return map_.size();
    }

private:
    /* Its default size, which is room for 262,144 keys and gives it all of its locks. */
    libcuckoo::cuckoohash_map<typename Key::stored, std::uint64_t, peer_hash, std::equal_to<>> map_;
};

template <class Key>
class tbb_table
{
public:
    using member = no_membership;

    bool get(const Key &key, std::uint64_t &value)
    {
        typename map_type::const_accessor entry;
        if (!map_.find(entry, key.view())) {
            return false;
        }
        value = entry->second;
        return true;
    }

    bool insert(const Key &key, std::uint64_t value)
    {
        typename map_type::accessor entry;
        if (!map_.insert(entry, key.view())) {
            return false;
        }
        entry->second = value;
        return true;
    }

    void put(const Key &key, std::uint64_t value)
    {
        typename map_type::accessor entry;
        map_.insert(entry, key.view());
        entry->second = value;
    }

    bool remove(const Key &key)
    {
        return map_.erase(key.view());
    }

    std::size_t size()
    {
        return map_.size();
    }

private:
    struct hash_compare {
        using is_transparent = void;

        template <class K>
        [[nodiscard]] std::size_t hash(const K &key) const
        {
            return peer_hash()(key);
        }

        template <class K, class L>
        [[nodiscard]] bool equal(const K &left, const L &right) const
        {
            return left == right;
        }
    };

    /* std::allocator, since its own would not use mimalloc. */
    using stored = typename Key::stored;
    using map_type =
        tbb::concurrent_hash_map<stored, std::uint64_t, hash_compare,
                                 std::allocator<std::pair<const stored, std::uint64_t>>>;
    map_type map_;
};

/* cds_lfht, with the memb flavour of RCU. The key is inside the node, and a put stores in place.
 *
 * With CDS_LFHT_AUTO_RESIZE, liburcu 0.13.2 sometimes stops growing on a busy machine, and is then
 * hundreds of times slower. So this counts the keys itself, and as that flag does, has another
 * thread resize the table: to at least one bucket for each key. Writers wait for that thread only
 * if it is a whole doubling behind. */
template <class Key>
class lfht_table
{
public:
    struct member {
        member()
        {
            urcu_memb_register_thread();
        }

        ~member()
        {
            urcu_memb_unregister_thread();
        }
    };

    bool get(const Key &key, std::uint64_t &value)
    {
        urcu_memb_read_lock();
        const node *const found = find(key);
        if (found != nullptr) {
            value = __atomic_load_n(&found->value, __ATOMIC_ACQUIRE);
        }
        urcu_memb_read_unlock();
        return found != nullptr;
    }

    bool insert(const Key &key, std::uint64_t value)
    {
        node *const fresh = new node{{}, key, value, {}};
        urcu_memb_read_lock();
        const bool added = cds_lfht_add_unique(table_, peer_hash()(key.view()), matches, &key,
                                               &fresh->link) == &fresh->link;
        urcu_memb_read_unlock();
        if (added) {
            count(1);
        } else {
            delete fresh;
        }
        return added;
    }

    /* The workload puts only keys that are present, and removes none meanwhile. */
    void put(const Key &key, std::uint64_t value)
    {
        urcu_memb_read_lock();
        node *const found = find(key);
        require(found != nullptr, "a key is lost");
        __atomic_store_n(&found->value, value, __ATOMIC_RELEASE);
        urcu_memb_read_unlock();
    }

    bool remove(const Key &key)
    {
        urcu_memb_read_lock();
        node *const found = find(key);
        const bool removed = found != nullptr && cds_lfht_del(table_, &found->link) == 0;
        urcu_memb_read_unlock();
        if (removed) {
            count(-1);
            urcu_memb_call_rcu(&found->head, [](rcu_head *head) {
                delete reinterpret_cast<node *>(reinterpret_cast<char *>(head) -
                                                offsetof(node, head));
            });
        }
        return removed;
    }

    std::size_t size()
    {
        finish_resize();
        long before = 0;
        long after = 0;
        unsigned long nodes = 0;
        urcu_memb_read_lock();
        cds_lfht_count_nodes(table_, &before, &nodes, &after);
        urcu_memb_read_unlock();
        return nodes;
    }

private:
    struct node {
        cds_lfht_node link;
        Key key;
        std::uint64_t value;
        rcu_head head;
    };

    static int matches(cds_lfht_node *link, const void *key)
    {
        return reinterpret_cast<node *>(link)->key.view() == static_cast<const Key *>(key)->view();
    }

    node *find(const Key &key)
    {
        cds_lfht_iter at;
        cds_lfht_lookup(table_, peer_hash()(key.view()), matches, &key, &at);
        return reinterpret_cast<node *>(cds_lfht_iter_get_node(&at));
    }

    void count(long change)
    {
        static thread_local long unreported = 0;
        unreported += change;
        if (std::labs(unreported) < report_at) {
            return;
        }
        const std::lock_guard<std::mutex> lock(mutex_);
        keys_ += std::exchange(unreported, 0);
        if (keys_ > buckets_) {
            buckets_ *= 2;
            finish_resize();
            resizer_ = std::thread([table = table_, buckets = buckets_] {
                const member registered;
                cds_lfht_resize(table, static_cast<unsigned long>(buckets));
            });
        }
    }

    void finish_resize()
    {
        if (resizer_.joinable()) {
            resizer_.join();
        }
    }

    static constexpr long first_buckets = 4096;
    static constexpr long report_at = 1024;

    cds_lfht *table_ = cds_lfht_new_flavor(first_buckets, 1, 0, 0, &urcu_memb_flavor, nullptr);
    alignas(64) std::mutex mutex_;
    long keys_ = 0;
    long buckets_ = first_buckets;
    std::thread resizer_;
};

#endif
