// Formatting and partitioning leave no trace of what the disk held before.
import { fsck, type Kernel, partitionDisk } from 'dreamdisk';
import { expect, test } from 'vitest';
import { workbench } from '../../cli/command.js';
import { needs } from '../../support/judges.js';
import { bootForTest, must } from '../../support/kernel.js';
import { machine } from '../../support/volume.js';

const END = 8 << 20;
/** One disk with all their marks at once: a GPT and its backup, ext, ISO 9660, Btrfs, LUKS2, and RAID at the end. */
const FORMER = `truncate -s ${END} i; partition <<< 'label: gpt'
  poke 1080 '\\x53\\xef'; poke 32768 '\\x01CD001\\x01'; poke 65600 _BHRfS_M; poke 4194304 'SKUL\\xba\\xbe\\0\\x02'
  poke ${END - 65536} '\\xfc\\x4e\\x2b\\xa9'; poke ${END - 1024} 'Intel Raid ISM Cfg Sig. '`;
const whole = (kos: Kernel) => must(kos, kos.g1_ata_blockdev_for_device(1));

test.for([
  ['fs_fat_format', (kos: Kernel) => kos.fs_fat_format(whole(kos)), ['vfat']],
  ['fs_cruz_format', (kos: Kernel) => kos.fs_cruz_format(whole(kos)), []],
  ['partitionDisk', (kos: Kernel) => partitionDisk(kos, [{ type: 'cruz', size: 1 << 20 }]), ['dos']],
] as const)('after %s, wipefs finds only what is new', async ([, renew, types], context) => {
  needs(context, 'wipefs', 'sfdisk');
  const { sh, path } = workbench();
  const signatures = () => [...new Set(sh('wipefs -i -O TYPE i').match(/\S+/g))];
  sh(FORMER);
  expect(signatures().length).toBeGreaterThan(3);
  const kos = bootForTest({ disk: path('i') });
  kos.g1_ata_init();
  must(kos, renew(kos));
  await kos.shutdown();
  expect(signatures()).toEqual(types);
  expect((await fsck(path('i'))).clean).toBe(true);
});

test('an MBR over a FAT32 volume is not overwritten from its backup', (context) => {
  needs(context, 'mkfs.fat', 'sfdisk');
  const { sh, path } = workbench();
  sh('mkfs.fat -C -F32 i 34000; partition <<< 2048,,c 2>&1; cp i before');
  const { kos, tryCheck } = machine({ disk: path('i') });
  expect([tryCheck(true), kos.lastError]).toEqual([null, expect.stringMatching(/partitioned/)]);
  sh('cmp -n 65536 i before');
});

test('a boot sector that lists its own volume is a partition, as in KOS', (context) => {
  needs(context, 'mkfs.fat');
  const { sh, path } = workbench();
  sh('truncate -s 64M i; mkfs.fat --mbr=y -F32 i');
  const { kos, ok } = machine({ disk: path('i') });
  expect(kos.fs_fat_mount('/v', ok(kos.g1_ata_blockdev_for_partition(0, 1)).dev, 1)).toBe(0);
  expect(() => partitionDisk(kos, [], { diskID: 1 } as object)).toThrow(/did you mean 'diskId'/);
});
