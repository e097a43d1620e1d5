/* The queues that are compared. Each has push(), and a pop() that gives nullptr if it is empty. */
#ifndef BENCH_QUEUE_QUEUES_HPP
#define BENCH_QUEUE_QUEUES_HPP

#include <condition_variable>
#include <cstdint>
#include <deque>
#include <mutex>
#include <stdexcept>

#include <tbb/concurrent_queue.h>
#include <xenium/ramalhete_queue.hpp>
#include <xenium/reclamation/generic_epoch_based.hpp>

#include <wfe/queue.h>

/* Of the queues that wait. Their pop() never gives nullptr. */
inline constexpr std::size_t waiting_capacity = 1024;

inline void require(bool condition, const char *failure)
{
    if (!condition) {
        throw std::runtime_error(failure);
    }
}

template <bool Waits>
class libwfe_queue
{
public:
    libwfe_queue() : queue_(wfe_queue_create(nullptr, Waits ? waiting_capacity : 0))
    {
        require(queue_ != nullptr, "cannot make a queue");
    }
    libwfe_queue(const libwfe_queue &) = delete;
    libwfe_queue &operator=(const libwfe_queue &) = delete;
    ~libwfe_queue()
    {
        wfe_queue_destroy(queue_);
    }

    void push(char *value)
    {
        require(wfe_queue_push(queue_, value, Waits ? -1 : 0) == 0, "a push failed");
    }

    char *pop()
    {
        void *value = nullptr;
        wfe_queue_pop(queue_, &value, Waits ? -1 : 0);
        return static_cast<char *>(value);
    }

private:
    wfe_queue_t *queue_;
};

template <class Queue>
class peer_queue
{
public:
    void push(char *value)
    {
        queue_.push(value);
    }

    char *pop()
    {
        char *value = nullptr;
        return queue_.try_pop(value) ? value : nullptr;
    }

private:
    Queue queue_;
};

/* With epochs, which do not bound its memory. */
template <class Backoff>
using xenium_queue = peer_queue<xenium::ramalhete_queue<
    char *, xenium::policy::reclaimer<xenium::reclamation::new_epoch_based<>>,
    xenium::policy::backoff<Backoff>>>;

using tbb_queue = peer_queue<tbb::concurrent_queue<char *>>;

class tbb_waiting_queue
{
public:
    tbb_waiting_queue()
    {
        queue_.set_capacity(waiting_capacity);
    }

    void push(char *value)
    {
        queue_.push(value);
    }

    char *pop()
    {
        char *value = nullptr;
        queue_.pop(value);
        return value;
    }

private:
    tbb::concurrent_bounded_queue<char *> queue_;
};

template <bool Waits>
class mutex_queue
{
public:
    void push(char *value)
    {
        std::unique_lock lock(mutex_);
        if constexpr (Waits) {
            has_room_.wait(lock, [this] { return values_.size() < waiting_capacity; });
        }
        values_.push_back(value);
        lock.unlock();
        if constexpr (Waits) {
            has_value_.notify_one();
        }
    }

    char *pop()
    {
        std::unique_lock lock(mutex_);
        if constexpr (Waits) {
            has_value_.wait(lock, [this] { return !values_.empty(); });
        } else if (values_.empty()) {
            return nullptr;
        }
        char *const value = values_.front();
        values_.pop_front();
        lock.unlock();
        if constexpr (Waits) {
            has_room_.notify_one();
        }
        return value;
    }

private:
    std::mutex mutex_;
    std::condition_variable has_room_, has_value_;
    std::deque<char *> values_;
};

#endif
