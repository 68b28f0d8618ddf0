// The table, the volume and the image disagree about a size.
import { readFileSync, truncateSync } from 'node:fs';
import { createImage, fsck, imageInfo, memoryMedia } from 'dreamdisk';
import { describe, expect, test } from 'vitest';
import { workbench } from '../../cli/command.js';
import { noise } from '../../support/dice.js';
import { needs } from '../../support/judges.js';
import { bootForTest, must } from '../../support/kernel.js';
import { readFile, writeFile } from '../../support/trees.js';

const messages = async (...check: Parameters<typeof fsck>) =>
  (await fsck(...check)).volumes.flatMap(({ problems }) => problems.map(({ message }) => message)).join('\n');

function mountedReadOnly(disk: string) {
  const kos = bootForTest({ disk, readOnly: true });
  must(kos, kos.mountAll());
  return kos;
}

describe('a volume that is 16 sectors larger than its partition', () => {
  const overhanging = (fill: string) => {
    const bench = workbench();
    bench.sh(`truncate -s 4M i; partition <<< 2048,4080,1; mkfs.fat -s4 --offset 2048 i 2048 >/dev/null 2>&1; ${fill}`);
    return bench;
  };
  const CAUSE = /the volume is 16 sectors larger than its partition/;

  test('is named so, and shrunk if no file is in the way', async (context) => {
    needs(context, 'sfdisk', 'mkfs.fat', 'fsck.fat');
    const { path, sh } = overhanging(':');
    expect((await imageInfo(path('i'))).warnings).toEqual([expect.stringMatching(CAUSE)]);
    expect(await messages(path('i'), { repair: true })).toMatch(CAUSE);
    expect((await fsck(path('i'))).clean).toBe(true);
    sh('dd if=i of=volume skip=2048 count=4080 status=none; fsck.fat -n volume');
  });

  test('still gives the file that reaches past it, and is left alone', async (context) => {
    needs(context, 'sfdisk', 'mkfs.fat', 'mcopy');
    const { path, sh } = overhanging('head -c 2070000 /dev/urandom > a; mcopy -i i@@1M a ::A; cp i before');
    expect(readFile(mountedReadOnly(path('i')), '/hd0/A').equals(readFileSync(path('a')))).toBe(true);
    expect(await messages(path('i'), { repair: true })).toMatch(/end of the partition.*should have 4096 sectors/s);
    sh('cmp i before');
  });
});

test.for(['fat12', 'cruz'] as const)(
  'a %s dump cut in the middle of a sector gives every byte that it has',
  async (type) => {
    const image = workbench().path('i');
    const [first, second] = [noise(2800, 1), noise(3000, 2)];
    await createImage(image, {
      partitions: [{ type, size: 1 << 20 }],
      populate(kos) {
        kos.mountAll();
        writeFile(kos, '/hd0/first', first);
        writeFile(kos, '/hd0/second', second);
      },
    });
    const end = readFileSync(image).indexOf(first.subarray(-16)) + 16;
    truncateSync(image, end);
    const kos = mountedReadOnly(image);
    expect(readFile(kos, '/hd0/first').equals(first)).toBe(true);
    expect([kos.fs_load('/hd0/second'), kos.lastError]).toEqual([null, expect.stringMatching(/cut short/)]);
    expect((await imageInfo(image)).warnings.at(-1)).toMatch(/^\/hd0: .*truncated/);
    const before = readFileSync(image);
    expect(await messages(image, { repair: true })).toMatch(/nothing was written/);
    expect(readFileSync(image).equals(before)).toBe(true);

    truncateSync(image, end - 1);
    expect(mountedReadOnly(image).fs_load('/hd0/first')).toBe(null);
  },
);

test('a partition that outgrows the disk around a whole volume is told from a cut image', async (context) => {
  needs(context, 'sfdisk', 'mkfs.fat');
  const { sh, path } = workbench();
  sh('truncate -s 8M i; partition <<< 2048,,1; mkfs.fat --offset 2048 i 2048 >/dev/null 2>&1; truncate -s 4M i');
  expect((await imageInfo(path('i'))).warnings.at(-1)).toMatch(/the volume is whole/);
});

test('damage to any one part of a GPT is repaired to what sfdisk wrote', async (context) => {
  needs(context, 'sfdisk', 'mkfs.fat');
  const { sh, path } = workbench();
  sh(`truncate -s 4M i; partition <<< $'label: gpt\\n2048,2048'; mkfs.fat --offset 2048 i 1024 >/dev/null 2>&1`);
  const sound = readFileSync(path('i'));
  for (const sector of [0, 1, 2, 8159, 8191]) {
    const bytes = Buffer.from(sound).fill(0, sector * 512, (sector + 1) * 512);
    expect(await fsck(memoryMedia(bytes))).toMatchObject({
      clean: false,
      warnings: [expect.stringMatching(/damaged/)],
    });
    expect(await fsck(memoryMedia(bytes), { repair: true })).toMatchObject({ clean: true, repaired: { length: 1 } });
    expect(bytes.equals(sound), `sector ${sector}`).toBe(true);
  }

  const headless = Buffer.from(sound).fill(0, 0, 34 * 512);
  expect((await fsck(memoryMedia(headless), { repair: true })).warnings).toEqual([
    expect.stringMatching(/backup.*forced/),
  ]);
  expect((await fsck(memoryMedia(headless), { repair: true, force: true })).clean).toBe(true);
  expect(headless.equals(sound)).toBe(true);
  expect((await imageInfo(memoryMedia(sound.subarray(0, 16384)))).warnings).toEqual([
    expect.stringMatching(/truncated/),
  ]);
});
