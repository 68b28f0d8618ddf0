import { memoryMedia } from 'dreamdisk';
import { expect, test } from 'vitest';
import { bootForTest } from '../../support/kernel.js';
import { must } from '../../support/must.js';
import { writeFile } from '../../support/trees.js';

const STATE_BYTE = 37;
/** Of a small FAT12 volume, its boot sector and first FAT sector. */
const HEAD_SECTORS = 2;

test('the marks of a large file come and go only while the dirty flag is durable', () => {
  const media = memoryMedia(1440 * 1024);
  const flushed: { isDirty: boolean; table: string }[] = [];
  media.flush = () => {
    const head = Buffer.alloc(HEAD_SECTORS * 512);
    media.read(0, HEAD_SECTORS, head);
    flushed.push({ isDirty: head[STATE_BYTE] === 1, table: head.toString('hex', 512) });
  };
  const kos = bootForTest({ disk: media });
  must(kos, kos.g1_ata_init());
  must(kos, kos.fs_fat_format(kos.g1_ata_blockdev_for_device(1)!));
  flushed.splice(0, flushed.length - 1);
  kos.mountAll();
  writeFile(kos, '/hd0/A', new Uint8Array(1 << 20));
  must(kos, kos.fs_sync());
  must(kos, kos.fs_unlink('/hd0/A'));
  must(kos, kos.fs_sync());

  const changes = flushed.slice(1).flatMap((after, index) => {
    const before = flushed[index];
    return after.table === before.table ? [] : [[before.isDirty, after.isDirty]];
  });
  expect(changes).toEqual([
    [true, true],
    [true, true],
  ]);
  expect(flushed.at(-1)!.isDirty).toBe(false);
});
