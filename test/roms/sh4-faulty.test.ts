import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { type DriveKind, memoryMedia } from '../../hw/index.js';
import { rom, ROMS, run } from '../hw/sh4/build.js';

/** Each ROM is named after the rule that it breaks. */
const BUGS: [rule: string, culprit: string, drive?: DriveKind][] = [
  ['command-while-busy', 'identify_twice'],
  ['write-while-busy', 'set_count_early'],
  ['select-during-transfer', 'select_gdrom'],
  ['data-without-drq', 'read_at_once'],
  ['data-direction', 'write_to_a_read'],
  ['data-width', 'read_a_byte'],
  ['ext-without-lba48', 'assume_lba48', 'lba28'],
  ['lba-unsupported', 'assume_lba', 'chs'],
  ['dma-unsupported', 'assume_dma', 'cf'],
  ['dma-not-enabled', 'forget_enable'],
  ['dma-while-running', 'queue_next_transfer'],
  ['dma-alignment', 'use_unaligned_buffer'],
  ['dma-length', 'count_in_sectors'],
  ['dma-direction', 'point_the_wrong_way'],
  ['dma-window', 'leave_window_closed'],
  ['dma-address', 'use_null_buffer'],
  ['packet-to-disk', 'assume_gdrom'],
  ['disk-command-to-gdrom', 'assume_disk'],
  ['packet-stale-dma', 'keep_features'],
  ['dma-other-device', 'leave_engine_running'],
  ['rom-during-dma', 'read_the_font'],
  ['cache-dirty-dma', 'write_without_flush'],
  ['cache-stale-read', 'read_without_invalidate'],
];

const contents = () => Buffer.alloc(1 << 17, 'not to be lost');

test.for(BUGS)('%s is reported once, in %s, and the disk is unharmed', ([rule, symbol, drive]) => {
  const bytes = contents();
  const result = run(rom(`faulty/${rule}`), { media: memoryMedia(bytes), drive });
  expect(result).toMatchObject({ exitCode: 0, violations: [{ rule, symbol }] });
  expect(bytes.equals(contents())).toBe(true);

  const { stop } = run(rom(`faulty/${rule}`), { media: memoryMedia(bytes), drive, strict: true });
  expect(stop).toMatchObject({ cause: 'violation', symbol, pc: result.violations[0].pc });
});

test('a stuck poll is told which register it polls and why it will not change', () => {
  const { stop } = run(rom('faulty/stuck-poll'), { media: memoryMedia(contents()) });
  expect(stop).toMatchObject({ cause: 'stuck', symbol: 'wait_for_data', caller: null });
  expect(stop?.message).toMatch(/polls ALT_STATUS \(0xa05f7018\), which reads 0x51.*READ SECTORS EXT failed with IDNF/);
});

test('every faulty ROM is tested', () => {
  const tested = [...BUGS.map(([rule]) => rule), 'stuck-poll'].map((name) => `${name}.elf`);
  expect(readdirSync(`${ROMS}/elf/faulty`).sort()).toEqual(tested.sort());
});
