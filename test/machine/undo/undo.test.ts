import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { fsck, imageInfo, type Media, memoryMedia, undoRepair } from 'dreamdisk';
import { expect, test } from 'vitest';
import { workbench } from '../../cli/command.js';
import { scratchFolder } from '../../support/scratch.js';
import { machine } from '../../support/volume.js';

const sample = (name: string) => fileURLToPath(new URL(`samples/${name}`, import.meta.url));
/** A FAT12 volume in which one entry points to the clusters of another, and what a repair once made of it. */
const damaged = () => gunzipSync(readFileSync(sample('damaged.img.gz')));
const repaired = () => gunzipSync(readFileSync(sample('repaired.img.gz')));

async function repairWithUndo(wrap = (media: Media) => media) {
  const [bytes, undoFile] = [damaged(), join(scratchFolder(), 'undo')];
  const outcome = await fsck(wrap(memoryMedia(bytes)), { repair: true, undoFile }).catch((error: Error) => error);
  return { bytes, undoFile, outcome };
}

const around = (media: Media, parts: Partial<Media>): Media => ({
  sectors: media.sectors,
  read: (...access) => media.read(...access),
  write: (...access) => media.write(...access),
  flush() {},
  ...parts,
});

test('an undo file of version 1 still takes its repair back', async () => {
  const bytes = repaired();
  await undoRepair(memoryMedia(bytes), sample('v1.undo'));
  expect(bytes.equals(damaged())).toBe(true);
});

test('a repair that stops after any write is taken back', async () => {
  let failures = 0;
  for (let allowed = 0; ; allowed++) {
    let left = allowed;
    const { bytes, undoFile, outcome } = await repairWithUndo((media) =>
      around(media, {
        write(...access) {
          if (left-- <= 0) throw new Error('no power');
          media.write(...access);
        },
      }),
    );
    expect(bytes.equals(damaged())).toBe(allowed === 0);
    await undoRepair(memoryMedia(bytes), undoFile);
    expect(bytes.equals(damaged())).toBe(true);
    if (!(outcome instanceof Error)) break;
    expect(outcome.message).toMatch(/unfinished.*no power/);
    failures++;
  }
  expect(failures).toBeGreaterThan(3);
});

test('a changed image, another image and a damaged undo file are refused, and nothing is written', async () => {
  const { bytes, undoFile } = await repairWithUndo();
  const refuses = async (image: Buffer, reason: RegExp) => {
    const before = Buffer.from(image);
    await expect(undoRepair(memoryMedia(image), undoFile)).rejects.toThrow(reason);
    expect(image.equals(before)).toBe(true);
  };
  await refuses(Buffer.alloc(1 << 20), /another image, of \d+ sectors/);
  for (const at of [520, bytes.length - 1]) await refuses(Buffer.from(bytes).fill(0x5a, at, at + 1), /changed since/);
  const saved = readFileSync(undoFile);
  for (const [content, reason] of [
    [saved.subarray(0, -1), /incomplete/],
    [Buffer.from(saved).fill(0x5a, 300, 301), /damaged/],
    [Buffer.from(saved).fill(2, 16, 17), /version 2/],
    ['notes', /not an undo file/],
  ] as const) {
    writeFileSync(undoFile, content);
    await refuses(bytes, reason);
  }
});

test('on an image too large to hash, a later write is noticed by what the check read', async () => {
  const [disk, undoFile] = [memoryMedia(2 ** 32), join(scratchFolder(), 'undo')];
  const { kos, ok, device, mount, save, unmount } = machine({ disk });
  ok(kos.fs_fat_format(device(), { clusterBytes: 32768 }));
  disk.write(6, 1, new Uint8Array(512));
  await fsck(disk, { repair: true, undoFile });
  mount();
  save('/v/later', 'text');
  unmount();
  await expect(undoRepair(disk, undoFile)).rejects.toThrow(/changed since/);
});

test('no undo file is overwritten, and none is made for a sound image', async () => {
  const folder = scratchFolder();
  const [bytes, undoFile] = [damaged(), join(folder, 'undo')];
  expect((await fsck(memoryMedia(repaired()), { repair: true, undoFile })).clean).toBe(true);
  expect(readdirSync(folder)).toEqual([]);
  writeFileSync(undoFile, 'mine');
  await expect(fsck(memoryMedia(bytes), { repair: true, undoFile })).rejects.toThrow(/nothing was repaired.*exists/);
  expect([readFileSync(undoFile, 'utf8'), bytes.equals(damaged())]).toEqual(['mine', true]);
});

test('options that are misspelt or cannot work are refused', async () => {
  const disk = memoryMedia(damaged());
  await expect(fsck(disk, { repiar: true } as object)).rejects.toThrow(/did you mean 'repair'/);
  await expect(fsck(disk, { undoFile: 'u' })).rejects.toThrow(/need repair/);
  await expect(fsck(disk, { codePage: 1 })).rejects.toThrow(/code page 1 /);
  await expect(imageInfo(disk, { codepage: 850 } as object)).rejects.toThrow(/did you mean 'codePage'/);
  expect(existsSync('u')).toBe(false);
});

test('the command repairs with --undo-file and goes back with --undo', () => {
  const { sh, path } = workbench();
  writeFileSync(path('i'), damaged());
  const output = sh(
    'cp i before; dreamdisk fsck i --repair --undo-file u --code-page 850; dreamdisk fsck i --undo u; cmp i before',
  );
  expect(output).toMatch(/repaired.*--undo u\n.*as it was/s);
});
