# Builds the ROMs into $(OUT). The same compiler gives the same bytes in any folder.
OUT = elf
CC = sh4-linux-gnu-gcc
STRIP = sh4-linux-gnu-strip
# -O0 because of the compiler bug that lib/rig.h describes.
CFLAGS = -m4-nofpu -ffreestanding -nostdlib -O0 -Wall -Wextra -Werror -Ilib -ffunction-sections -fdata-sections
LDFLAGS = -T rig.ld -Wl,--gc-sections,--build-id=none,--nmagic

LIBRARY = lib/start.S lib/rig.c lib/g1.c
SHARED = $(LIBRARY) lib/rig.h lib/g1.h rig.ld Makefile
CONFORMANCE = $(filter-out check,$(basename $(notdir $(wildcard conformance/*.c))))
FAULTY = $(basename $(notdir $(wildcard faulty/*.c)))

# Stripping drops the names of source and temporary files, and keeps those of functions.
define build
@mkdir -p $(@D)
$(CC) $(CFLAGS) $(LDFLAGS) $(filter %.c %.S,$^) -lgcc -o $@
$(STRIP) --strip-debug $@
@chmod -x $@
endef

all: $(CONFORMANCE:%=$(OUT)/%.elf) $(FAULTY:%=$(OUT)/faulty/%.elf) $(OUT)/example.elf $(OUT)/benchmark.elf

$(OUT)/faulty/%.elf: faulty/%.c $(SHARED)
	$(build)

$(OUT)/%.elf: conformance/%.c conformance/check.c conformance/check.h $(SHARED)
	$(build)

$(OUT)/%.elf: %.c $(SHARED)
	$(build)

.PHONY: all
.DELETE_ON_ERROR:
