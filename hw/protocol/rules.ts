/** The protocol checker's rules, each with its advice. The names are stable; the wording is not. */
export const RULES = {
  'command-while-busy': 'Wait until BSY and DRQ are both clear before writing a command.',
  'write-while-busy': 'Wait until BSY and DRQ are both clear before writing the task file.',
  'select-during-transfer': 'Let the command end before selecting the other device, and hold the bus mutex until then.',
  'command-while-asleep': 'Reset the drive with SRST to wake it.',
  'data-without-drq': 'Wait until BSY is clear and DRQ is set before each block, and stop if ERR is set.',
  'data-direction': 'Read the data port for a read command and write it for a write command; leave it alone for DMA.',
  'data-width': 'Access the data port 16 bits at a time.',
  'ext-without-lba48': 'Use EXT commands only if bit 10 of IDENTIFY word 83 is set.',
  'lba-unsupported': 'Use CHS addresses unless bit 9 of IDENTIFY word 49 is set.',
  'lba-bit-clear': 'Set bit 6 of the Device register for EXT commands.',
  'dma-unsupported': 'Use PIO unless bit 8 of IDENTIFY word 49 is set.',
  'multiple-not-set': 'Send SET MULTIPLE MODE first.',
  'dma-not-enabled': 'Write 1 to GDEN before writing 1 to GDST.',
  'dma-while-running': 'Wait until GDST reads 0, or write 0 to GDEN, before programming the next transfer.',
  'dma-alignment': 'Align the buffer to 32 bytes.',
  'dma-length': 'Set GDLEN to a multiple of 32 that is no more than the bytes the command has left.',
  'dma-direction': 'Set GDDIR to 1 for a read and to 0 for WRITE DMA.',
  'dma-window': 'Write a window that holds the whole buffer to GDAPRO, such as 0x8843407F for main RAM.',
  'dma-address': 'Give GDSTAR the physical address of a buffer that lies wholly in memory.',
  'dma-protection-key': 'Put 0x8843 in the upper half of a 32-bit write to GDAPRO.',
  'packet-to-disk': 'Select the GD-ROM drive again when you are done with the disk, before you release the bus mutex.',
  'disk-command-to-gdrom':
    'Select the disk after taking the bus mutex: the GD-ROM driver leaves its own drive selected.',
  'packet-stale-dma': 'Write Features before each PACKET: both drives latch it, so it keeps what the disk was sent.',
  'dma-other-device': 'Write 0 to GDEN after a transfer that did not end, before the other drive gets the bus.',
  'rom-during-dma': 'The boot ROM and the flash are on the G1 bus too: hold the bus mutex while you read them.',
  'bus-locked': 'Write 0x1FFFFF to 0x005F74E4 and read the boot ROM to unlock the bus.',
  'unmapped-register': 'Check the address against the register map.',
} as const;

export type Rule = keyof typeof RULES;
