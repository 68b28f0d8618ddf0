import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { boot, memoryMedia, type BootOptions } from 'dreamdisk';
import { expect, test } from 'vitest';
import { needs, sampleDisk, shell } from '../support/judges.js';
import { bootForTest, must } from '../support/kernel.js';
import { scratchFolder } from '../support/scratch.js';
import { contentOf, DIRECTORIES, FILES, nameOf } from './shared-disk.threads.js';

const THREADS = 8;
const EVERY_FILE = Array.from({ length: THREADS * FILES }, (_, i) => [i % THREADS, Math.floor(i / THREADS)] as const);
const sha256 = (bytes: Uint8Array) => createHash('sha256').update(bytes).digest('hex');

async function runThreads(options: BootOptions) {
  const kos = boot(options);
  expect(kos.mountAll()!.map(({ path }) => path)).toEqual(['/hd0', '/hd1']);
  for (const directory of DIRECTORIES) kos.fs_mkdir(directory);
  const barrier = kos.thd_barrier_create(THREADS);
  const url = new URL('shared-disk.threads.ts', import.meta.url);
  const threads = Array.from({ length: THREADS }, (_, thread) =>
    kos.thd_create(0, url, { thread, threads: THREADS, barrier })!,
  );
  threads.forEach(kos.thd_join);
  const stats = kos.stats();
  await kos.shutdown();
  expect(stats.violations).toBe(0);
  return stats;
}

test.for(['chs', 'lba28', 'lba48'] as const)(
  "eight threads share other tools' FAT and Cruz volumes on %s",
  async (drive, context) => {
    needs(context, 'sfdisk', 'mkfs.fat', 'fsck.fat', 'mcopy');
    const cruz = sampleDisk(context, 'cruz/indirect-and-continued');
    const folder = scratchFolder();
    const image = join(folder, 'hdd.img');
    shell(
      `truncate -s 1089M hdd.img
    sfdisk -q hdd.img <<< $'2048,131072,c\\n133120,,7f'
    mkfs.fat -F32 -s1 --offset 2048 hdd.img 65536
    seq 1 20000 > 'from the host.txt'
    mmd -i hdd.img@@1M '::shared dir'
    mcopy -i hdd.img@@1M 'from the host.txt' '::shared dir'
    gunzip < '${cruz}.bin.gz' | dd of=hdd.img bs=1M seek=65 conv=notrunc,sparse status=none`,
      folder,
    );

    expect((await runThreads({ disk: image, drive })).busWaits).toBeGreaterThan(0);

    shell(
      `dd if=hdd.img of=fat.img bs=1M skip=1 count=64 conv=sparse status=none
    fsck.fat -n fat.img
    mcopy -s -i fat.img '::shared dir' out
    cmp 'from the host.txt' 'out/from the host.txt'`,
      folder,
    );
    const kos = bootForTest({ disk: image, readOnly: true });
    kos.mountAll();
    expect(kos.fs_cruz_check(kos.g1_ata_blockdev_for_partition(1, 1)!.dev)).toEqual([]);
    for (const read of [
      (name: string) => readFileSync(join(folder, 'out', name)),
      (name: string) => must(kos, kos.fs_load(`/hd1/shared dir/${name}`)),
    ]) {
      for (const [thread, file] of EVERY_FILE)
        expect(sha256(read(nameOf(thread, file)))).toBe(sha256(contentOf(thread, file)));
      expect([...read('log')].sort()).toEqual(EVERY_FILE.map(([thread]) => thread).sort());
    }
    for (const line of readFileSync(`${cruz}.sha256`, 'utf8').trim().split('\n')) {
      expect(sha256(must(kos, kos.fs_load(`/hd1/${line.slice(66)}`))), line).toBe(line.slice(0, 64));
    }
  },
);

test('a seed decides the disk bytes and the console time; another seed gives others', async () => {
  const blank = new Uint8Array(24 << 20);
  const table = new DataView(blank.buffer);
  [2048, 24576].forEach((first, slot) => {
    table.setUint8(450 + 16 * slot, 0x7f);
    table.setUint32(454 + 16 * slot, first, true);
    table.setUint32(458 + 16 * slot, 22528, true);
  });
  table.setUint16(510, 0x55aa);
  const kos = boot({ disk: memoryMedia(blank) });
  kos.g1_ata_init();
  must(kos, kos.fs_fat_format(kos.g1_ata_blockdev_for_partition(0, 1)!.dev));
  must(kos, kos.fs_cruz_format(kos.g1_ata_blockdev_for_partition(1, 1)!.dev));
  await kos.shutdown();
  const run = async (seed: number) => {
    const bytes = blank.slice();
    return { ...(await runThreads({ disk: memoryMedia(bytes), seed })), sum: sha256(bytes) };
  };
  const first = await run(2);
  expect(first.busWaits).toBeGreaterThan(0);
  expect(await run(2)).toEqual(first);
  expect((await run(3)).sum).not.toBe(first.sum);
});
