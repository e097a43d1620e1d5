/**
 * @file
 * @brief Part of the C++ maps: the calls that they all have.
 *
 * Failures are reported as in wfe.hpp. A call that throws has changed nothing.
 */
#ifndef WFE_MAP_HPP
#define WFE_MAP_HPP

#include <exception>
#include <optional>

#include <wfe/key.hpp>
#include <wfe/wfe.hpp>

namespace wfe
{

/** @cond */
namespace detail
{

/* For a map's constructor, if its key is not sound. Only a constructor of the class that the user
 * names is reported at the user's own line, and compilers keep quiet about system headers. */
#define WFE_IMPL_DOUBTFUL_KEY                                                                      \
    [[deprecated("equal keys of this type may differ in their bytes: see wfe::is_bytewise_key")]]

/* Tells whether a call gave 0 or `refusal`, and reports any other result. */
inline bool succeeded(int status, int refusal = 0)
{
    if (status != 0 && status != refusal) {
        fail();
    }
    return status == 0;
}

/* Likewise, for a call that compares the key's value. */
inline bool matched(int status)
{
    return status != ECANCELED && succeeded(status, ENOENT);
}

using relay_t = bool (*)(const void *key, std::size_t key_size, void *value, void *context);

/* Calls `iterate(relay, context)`, a C iteration, and has it pass each entry to `visit`. An
 * exception must not unwind through the library, so it is carried around it. */
template <class Iterate, class Visit>
void relay_visits(Iterate iterate, Visit visit)
{
    struct call {
        Visit &visit;
        std::exception_ptr thrown;
    } state{visit, nullptr};
    const relay_t relay = [](const void *key, std::size_t size, void *value, void *context) {
        call &own = *static_cast<call *>(context);
#ifdef __cpp_exceptions
        try {
            return own.visit(key, size, value);
        } catch (...) {
            own.thrown = std::current_exception();
            if (!own.thrown) {
                throw; /* the thread is being cancelled, and its exit returns the slots */
            }
            return false;
        }
#else
        return own.visit(key, size, value);
#endif
    };
    succeeded(iterate(relay, &state));
    if (state.thrown) {
        std::rethrow_exception(state.thrown);
    }
}

} // namespace detail
/** @endcond */

/** A map from Key to T for any number of threads. Use it through a class that derives from it.
 *
 * key.hpp says what Key may be. T is any type that make_in() can build. A value never moves, and a
 * new value for a key is a new object. The old one is destroyed once no section or holder has it,
 * on any thread, perhaps after the map. Threads share values, so changing one in place needs
 * synchronization of its own.
 *
 * A thread's first call attaches it to the arena. That can fail in a full arena, even if the call
 * itself needs no memory.
 *
 * Each section that is passed in must be open, and of the map's arena, or the call throws. A map
 * that was moved from may only be assigned to or destroyed. Calls names the C map's functions. */
template <class Key, class T, class Calls>
class basic_map
{
protected:
    /** @cond */
    using bytes = detail::key_bytes<Key, Calls::ordered>;
    /** @endcond */

public:
    /** How keys are passed: as std::string_view, or as a reference to Key. */
    using key_view = typename bytes::view;

    /** Tells whether @p key is present. Needs no memory. */
    [[nodiscard]] bool contains(key_view key) const
    {
        return look_up(bytes(key)) != nullptr;
    }

    /** Gives a copy of the value of @p key, if there is one. Needs no memory of the arena. */
    [[nodiscard]] auto get(key_view key) const
    {
        std::optional<object_type> copy;
        visit(key, [&copy](const T &value) { copy.emplace(value); });
        return copy;
    }

    /** Calls `look(T &)` on the value of @p key, in a section. Needs no memory.
     * @return Whether the key was present. */
    template <class Look>
    bool visit(key_view key, Look &&look) const
    {
        const section within(arena_);
        T *const value = look_up(bytes(key));
        if (value != nullptr) {
            std::invoke(look, *value);
        }
        return value != nullptr;
    }

    /** Gives the value of @p key, valid until the section ends; or null. Needs no memory. */
    [[nodiscard]] T *find(const section &within, key_view key) const
    {
        within.require(arena_);
        return look_up(bytes(key));
    }

    /** Refused: a temporary section would end before the result is used. */
    T *find(const section &&, key_view) const = delete;

    /** Gives a holder of the value of @p key, which is empty if there is none. A hold may need
     * memory, so this can throw at the arena's limit. */
    [[nodiscard]] holder<T> find(key_view key) const
    {
        const bytes raw(key);
        return detail::hold_found<T>(arena_, finder(raw));
    }

    /** Builds a value from @p args, unless @p key is present. If another thread adds the key
     * meanwhile, the value is built and then destroyed. @return Whether the key is new. */
    template <class... Args>
    bool insert(key_view key, Args &&...args)
    {
        const kept_bytes raw(key);
        if (look_up(raw) != nullptr) {
            return false;
        }
        detail::unpublished fresh = make(std::forward<Args>(args)...);
        return add(raw, fresh).second;
    }

    /** Likewise, so that @p value can be written in braces. */
    bool insert(key_view key, std::remove_cv_t<T> &&value)
    {
        return insert<object_type>(key, std::move(value));
    }

    /** As insert(). At the arena's limit, the section may pin the blocks that would make room.
     * @return The key's value, valid until the section ends, and whether it is the new one. */
    template <class... Args>
    std::pair<T *, bool> emplace(const section &within, key_view key, Args &&...args)
    {
        if (T *const present = find(within, key)) {
            return {present, false};
        }
        const kept_bytes raw(key);
        detail::unpublished fresh = make(std::forward<Args>(args)...);
        return add(raw, fresh);
    }

    /** Refused: a temporary section would end before the result is used. */
    template <class... Args>
    std::pair<T *, bool> emplace(const section &&, key_view, Args &&...) = delete;

    /** Likewise, with a holder as from find(). The value's constructor runs in no section. */
    template <class... Args>
    std::pair<holder<T>, bool> emplace(key_view key, Args &&...args)
    {
        if (holder<T> present = find(key)) {
            return {std::move(present), false};
        }
        const kept_bytes raw(key);
        detail::unpublished fresh = make(std::forward<Args>(args)...);
        /* Taking a hold can fail, so it comes before the map is changed. */
        holder<T> held = hold(static_cast<T *>(fresh.get()));
        while (!add(raw, fresh).second) {
            if (holder<T> winner = detail::hold_found<T>(arena_, finder(raw))) {
                return {std::move(winner), false};
            }
        }
        return {std::move(held), true};
    }

    /** Gives @p key a value that is built from @p args. @return Whether the key is new. */
    template <class... Args>
    bool insert_or_assign(key_view key, Args &&...args)
    {
        const kept_bytes raw(key);
        detail::unpublished fresh = make(std::forward<Args>(args)...);
        bool replaced = false;
        detail::succeeded(
            Calls::put(handle(), raw.data(), raw.size(), fresh.get(), nullptr, &replaced));
        [[maybe_unused]] void *const published = fresh.release();
        return !replaced;
    }

    /** Likewise, so that @p value can be written in braces. */
    bool insert_or_assign(key_view key, std::remove_cv_t<T> &&value)
    {
        return insert_or_assign<object_type>(key, std::move(value));
    }

    /** Gives @p key a value that is built from @p args, if its value is still the object @p
     * expected, which the caller has in a section, a holder or a visit. @return Whether it did. */
    template <class... Args>
    bool replace(key_view key, const T *expected, Args &&...args)
    {
        const kept_bytes raw(key);
        detail::unpublished fresh = make(std::forward<Args>(args)...);
        if (!swap_value(raw, expected, fresh.get())) {
            return false;
        }
        [[maybe_unused]] void *const published = fresh.release();
        return true;
    }

    /** Likewise, so that @p value can be written in braces. */
    bool replace(key_view key, const T *expected, std::remove_cv_t<T> &&value)
    {
        return replace<object_type>(key, expected, std::move(value));
    }

    /** Replaces the value of @p key with a changed one, as cell::update() does.
     * @return Whether the key was present. */
    template <class Change>
    bool update(key_view key, Change &&change)
    {
        return update_bytes(kept_bytes(key), change);
    }

    /** As update(); or, if @p key is absent, as insert() with @p args, without a call of @p change.
     * One of the two takes effect, in one atomic step. @return Whether the key is new. */
    template <class Change, class... Args>
    bool update_or_insert(key_view key, Change &&change, Args &&...args)
    {
        const kept_bytes raw(key);
        if (update_bytes(raw, change)) {
            return false;
        }
        detail::unpublished fresh = make(std::forward<Args>(args)...);
        while (!add(raw, fresh).second) {
            if (update_bytes(raw, change)) {
                return false;
            }
        }
        return true;
    }

    /** Likewise, so that @p value can be written in braces. */
    template <class Change>
    bool update_or_insert(key_view key, Change &&change, std::remove_cv_t<T> &&value)
    {
        return update_or_insert<Change &, object_type>(key, change, std::move(value));
    }

    /** Removes @p key. Needs no memory. @return Whether it was present. */
    bool erase(key_view key)
    {
        const bytes raw(key);
        return remove(raw.data(), raw.size());
    }

    /** Removes @p key if its value is still the object @p expected; see replace().
     * @return Whether it did. */
    bool erase(key_view key, const T *expected)
    {
        const bytes raw(key);
        return detail::matched(
            Calls::remove_if(handle(), raw.data(), raw.size(), detail::erase_type(expected)));
    }

    /** Removes the keys, one by one. A key that is added meanwhile may stay. Needs no memory. */
    void clear()
    {
        detail::relay_visits(whole(), [this](const void *key, std::size_t size, void *) {
            remove(key, size);
            return true;
        });
    }

    /** Calls `visit(key_view, T &)` for each entry, as wfe_dict_each() does. It returns nothing, or
     * false to stop, and may throw. Both arguments are valid until it returns; hold() keeps a value
     * for longer. A @p visit that takes a std::string gets a copy of the key. */
    template <class Visit>
    void for_each(Visit &&visit) const
    {
        iterate(whole(), visit);
    }

    /** Counts the keys. The count is exact when no writer is at work. */
    [[nodiscard]] std::size_t size() const noexcept
    {
        return Calls::size(handle());
    }

    /** Tells whether size() is 0. */
    [[nodiscard]] bool empty() const noexcept
    {
        return size() == 0;
    }

protected:
    /** @cond */
    using handle_type = typename Calls::handle;

    basic_map(wfe_arena_t *arena, typename Calls::config config) : arena_(arena)
    {
        config.flags |= Calls::owns_values;
        map_.reset(detail::checked(Calls::create(arena, &config)));
    }

    [[nodiscard]] handle_type *handle() const noexcept
    {
        return map_.get();
    }

    /* As for_each(), over what `call(relay, context)`, a C iteration, visits. */
    template <class Call, class Visit>
    static void iterate(Call call, Visit &visit)
    {
        using passed =
            std::conditional_t<std::is_invocable_v<Visit &, key_view, T &>, key_view, const Key>;
        detail::relay_visits(
            call, [&visit](const void *raw, std::size_t size, void *value) -> bool {
                passed key(bytes::from(raw, size));
                if constexpr (std::is_void_v<std::invoke_result_t<Visit &, passed &, T &>>) {
                    visit(key, *static_cast<T *>(value));
                    return true;
                } else {
                    return visit(key, *static_cast<T *>(value));
                }
            });
    }
    /** @endcond */

private:
    using object_type = std::remove_cv_t<T>;
    using kept_bytes = typename bytes::kept;

    /* Every value is a whole T, so it starts its block. */
    template <class... Args>
    [[nodiscard]] detail::unpublished make(Args &&...args) const
    {
        return detail::unpublished(
            detail::erase_type(make_in<T>(arena_, std::forward<Args>(args)...)));
    }

    template <class Bytes>
    [[nodiscard]] T *look_up(const Bytes &raw) const
    {
        void *value = nullptr;
        detail::succeeded(Calls::get(handle(), raw.data(), raw.size(), &value), ENOENT);
        return static_cast<T *>(value);
    }

    template <class Bytes>
    [[nodiscard]] auto finder(const Bytes &raw) const
    {
        return [this, &raw](const section & /* within */) { return look_up(raw); };
    }

    [[nodiscard]] auto whole() const noexcept
    {
        return [this](detail::relay_t relay, void *context) {
            return Calls::each(handle(), relay, context);
        };
    }

    /* Gives the key's value, and whether that is `fresh`, which is then the map's. */
    std::pair<T *, bool> add(const kept_bytes &raw, detail::unpublished &fresh)
    {
        void *present = nullptr;
        const bool added = detail::succeeded(
            Calls::insert(handle(), raw.data(), raw.size(), fresh.get(), &present), EEXIST);
        return {static_cast<T *>(added ? fresh.release() : present), added};
    }

    bool swap_value(const kept_bytes &raw, const T *expected, void *fresh)
    {
        return detail::matched(
            Calls::replace(handle(), raw.data(), raw.size(), detail::erase_type(expected), fresh));
    }

    template <class Change>
    bool update_bytes(const kept_bytes &raw, Change &change)
    {
        return detail::update_found<object_type>(
            arena_, finder(raw), change,
            [&](const T *old, object_type *fresh) { return swap_value(raw, old, fresh); });
    }

    bool remove(const void *key, std::size_t size)
    {
        return detail::succeeded(Calls::remove(handle(), key, size, nullptr), ENOENT);
    }

    wfe_arena_t *arena_;
    std::unique_ptr<handle_type, detail::deleter<Calls::destroy>> map_;
};

} // namespace wfe

#endif
