# Builds the ROMs into $(OUT). The same compiler gives the same bytes in any folder.
# NAME.c and FOLDER/NAME.c become NAME.elf and FOLDER/NAME.elf. A source that includes kernel.h gets the kernel and the
# FPU, one that includes check.h gets the checks, and one that tests FIXED is also built with it, as NAME.fixed.elf.
OUT = elf
CC = sh4-linux-gnu-gcc
STRIP = sh4-linux-gnu-strip
# -O0 because of the compiler bug that lib/rig.h describes.
CFLAGS = -ffreestanding -nostdlib -O0 -Wall -Wextra -Werror -Ilib -Ikernel -Iconformance -ffunction-sections -fdata-sections
LDFLAGS = -T rig.ld -Wl,--gc-sections,--build-id=none,--nmagic

LIBRARY = lib/start.S $(sort $(wildcard lib/*.c))
KERNEL = $(sort $(wildcard kernel/*.[cS]))
CHECKS = conformance/check.c
SHARED = $(LIBRARY) $(KERNEL) $(CHECKS) $(wildcard */*.h) rig.ld Makefile
SOURCES = $(filter-out $(SHARED),$(wildcard *.c */*.c))
WITH_FIX = $(shell grep -lw FIXED $(SOURCES))
NAMES = $(patsubst conformance/%,%,$(SOURCES:.c=) $(WITH_FIX:.c=.fixed))

includes = $(shell grep -l 'include "$(1)"' $<)
EXTRAS = $(if $(call includes,check.h),$(CHECKS)) $(if $(call includes,kernel.h),-m4 $(KERNEL),-m4-nofpu)

# Stripping drops the names of source and temporary files, and keeps those of functions.
define build
@mkdir -p $(@D)
$(CC) $(CFLAGS) $(LDFLAGS) $(1) $< $(EXTRAS) $(LIBRARY) -lgcc -o $@
$(STRIP) --strip-debug $@
@chmod -x $@
endef

all: $(NAMES:%=$(OUT)/%.elf)

$(OUT)/%.fixed.elf: %.c $(SHARED)
	$(call build,-DFIXED)

$(OUT)/%.elf: conformance/%.c $(SHARED)
	$(call build)

$(OUT)/%.elf: %.c $(SHARED)
	$(call build)

.PHONY: all
.DELETE_ON_ERROR:
