/* Programs start at 0x8c010000, as on a console, and the stack grows down from the end of RAM. */
ENTRY(_start)

PHDRS {
  code PT_LOAD FLAGS(5);
  data PT_LOAD FLAGS(6);
}

SECTIONS {
  .text 0x8c010000 : { KEEP(*(.text.start)) *(.text .text.*) } :code
  .rodata : { *(.rodata .rodata.*) }
  /* Left to itself, the linker puts this at address 0 and pads the file up to the code. */
  .note.gnu.build-id : { *(.note.gnu.build-id) }
  .data : ALIGN(32) { *(.data .data.*) *(.got .got.*) } :data
  /* Whole cache lines, so that start.S can clear it without the cache. */
  .bss : ALIGN(32) {
    __bss_start = .;
    *(.bss .bss.* COMMON)
    . = ALIGN(32);
    __bss_end = .;
  }
  /DISCARD/ : { *(.comment .eh_frame .eh_frame_hdr .note.GNU-stack) }
}
