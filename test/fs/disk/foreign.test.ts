import { expect, test } from 'vitest';
import { foreignFilesystem } from '../../../fs/disk/foreign.js';
import { deviceOver, imageFrom } from '../../kos/partitions/devices.js';
import { needs } from '../../support/judges.js';

test.for(['ext2', 'ext3', 'ext4'])('%s is told from its relatives', (name, context) => {
  needs(context, 'mke2fs');
  expect(foreignFilesystem(deviceOver(imageFrom(`truncate -s 4M i; mke2fs -q -t ${name} i`)))).toBe(name);
});

test.for([
  ['exFAT', 3, 'EXFAT   '],
  ['NTFS', 3, 'NTFS    '],
  ['ISO 9660', 32768, '\x01CD001'],
] as const)('%s is known by its signature', ([name, offset, magic]) => {
  const bytes = Buffer.alloc(40960);
  bytes.write(magic, offset);
  expect(foreignFilesystem(deviceOver(bytes))).toBe(name);
});

test('a blank device, however small, is nothing', () => {
  for (const length of [0, 512, 1 << 20]) expect(foreignFilesystem(deviceOver(new Uint8Array(length)))).toBeUndefined();
});
