# The run script uses this at the top of a copy of the source. The library and each *calls.c are
# compiled for ThreadSanitizer, but linked with runtime/ in place of its run-time.
here := verify/schedule
objects = $(patsubst %.c,objects/%.o,$(1))

library := $(call objects,$(filter-out src/testing/% src/watchdog/%,\
    $(sort $(shell find src -name '*.c'))))
runtime := $(call objects,$(wildcard $(here)/runtime/*.c))
wrapped := pthread_mutex_lock pthread_mutex_trylock pthread_mutex_unlock pthread_once \
    free realloc pthread_key_create pthread_setspecific \
    sched_yield wfe_tools_release wfe_tools_acquire wfe_cache_alloc wfe_cache_free \
    wfe_cache_free_to_page wfe_lifeline_start wfe_membarrier_register wfe_membarrier wfe_ticks \
    wfe_os_sleep wfe_cache_restock wfe_pool_put wfe_pool_take wfe_spare_take wfe_futex_wait wfe_futex_wake

# With DWARF 5, addr2line may name the wrong file for a function from a header.
flags := -std=c11 -D_GNU_SOURCE -Iinclude -Isrc -Itests -I$(here) -O1 -gdwarf-4 -g1 -fno-pie -MMD -MP $(VARIANT)
$(library) $(call objects,$(wildcard $(here)/*/*calls.c)): flags += -fsanitize=thread \
    --param tsan-instrument-func-entry-exit=0 -Wno-tsan -U_FORTIFY_SOURCE \
    $(foreach name,memcpy memmove memset memcmp,-D$(name)=checked_$(name))
objects/src/containers/%.o: flags += -include runtime/calls.h
$(library): flags += -DWFE_SCHEDULED
objects/$(here)/%.o: flags += -Wall -Wextra -Wconversion -Werror
$(call objects,$(addprefix $(here)/runtime/,tsan.c memory.c location.c order.c words.c)): flags += -O2

explore: $(call objects,$(sort $(wildcard $(here)/scenarios/*.c tests/support/linearize*.c)))
explore: $(call objects,$(here)/steps/heap_bounds.c)
steps: $(call objects,$(wildcard $(here)/steps/*.c))
litmus: $(call objects,$(wildcard $(here)/litmus/*.c))

# Fixed addresses, so that a seed replays exactly. No arena here uses the default back end.
explore steps litmus: $(library) $(runtime)
	gcc -no-pie -pthread -o $@ $^ $(wrapped:%=-Wl,--wrap=%) -Wl,--defsym=wfe_backend_mimalloc=0

objects/%.o: %.c $(here)/Makefile
	@mkdir -p $(@D)
	gcc $(flags) -c -o $@ $<

-include $(shell find . -name '*.d')
