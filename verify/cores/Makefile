# The run script uses this at the top of the source. What the model watches is compiled for
# ThreadSanitizer, but linked with model/ in place of its run-time.
here := verify/cores
out := build/cores
objects = $(patsubst %.c,$(out)/objects/$(1)/%.o,$(2))

# Fixed addresses, for addr2line. Debug information, to tell the library's code from the structure's.
common := -std=c11 -D_GNU_SOURCE -Iinclude -Isrc -I$(here) -Iverify/schedule -g -fno-pie -MMD -MP \
    -Wall -Wextra -Wconversion $(ATOMICS)
watched := -O1 -fsanitize=thread --param tsan-instrument-func-entry-exit=0 -Wno-tsan \
    -include model/watched.h
peer := -I$(here)/peers -Ibench/peers/stand_in -Ibench/peers -DPEER_ERA_ALLOCATIONS=150
wrapped := pthread_mutex_lock pthread_mutex_trylock pthread_mutex_unlock sched_yield syscall \
    clock_gettime wfe_ticks wfe_os_sleep wfe_tools_release wfe_tools_acquire

model := $(call objects,unwatched,$(wildcard $(here)/model/*.c) verify/schedule/runtime/fiber.c)
library := $(call objects,library,bench/harness/libwfe.c $(filter-out src/containers/%,\
    $(sort $(shell find src arenas -name '*.c'))))
structures := $(here)/structures.c src/containers/paper/hash_map.c
stand_in := bench/peers/stand_in/stand_in.c $(here)/peers/mimalloc.c

# $(call compile,FOLDER,FLAGS)
define compile
$(out)/objects/$(1)/%.o: %.c $(here)/Makefile
	@mkdir -p $$(@D)
	gcc $(2) $(common) $$(marks) -c -o $$@ $$<
endef

# $(call scheme,NAME,FLAGS,SOURCES,OBJECTS): the program that simulates one scheme.
define scheme
$(call compile,$(1),$(watched) $(2))
$(call objects,$(1),$(structures)): marks := -include blocks.h
$(out)/$(1): $(call objects,$(1),$(structures) $(3)) $(4) $(call objects,unwatched,$(here)/simulate.c)
programs += $(out)/$(1)
endef

add_peer = $(eval $(call scheme,$(1),$(peer) -DPEER_HEADER='"$(notdir $(2)).h"',$(stand_in) $(2).c $(3)))

$(eval $(call compile,unwatched,-O2))
$(eval $(call compile,library,$(watched) -DWFE_NO_MIMALLOC))
$(eval $(call scheme,libwfe,,,$(library)))
$(eval $(call scheme,libwfe-section,-DADAPT_SECTION -include bench/adapter/adapter.h,\
    bench/adapter/adapter.c,$(library)))
$(call add_peer,HE,bench/peers/hazard_eras,bench/peers/eras.c)
$(call add_peer,2GEIBR,bench/peers/intervals,bench/peers/eras.c)
$(call add_peer,epochs,$(here)/peers/plain_epochs)
$(call add_peer,leak,bench/peers/leak)

$(out)/known_answers: $(call objects,library,$(here)/known_answers.c)

$(programs) $(out)/known_answers: $(model)
	gcc -no-pie -pthread -o $@ $^ $(wrapped:%=-Wl,--wrap=%)

-include $(shell find $(out) -name '*.d' 2>/dev/null)
