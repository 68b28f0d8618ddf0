// The host takes an image away under an open machine.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';
import { boot, createImage, EIO, fileMedia, O_CREAT, O_WRONLY } from 'dreamdisk';
import { expect, onTestFinished, test, vi } from 'vitest';
import { attachFileMedia } from '../../../machine/image-file/file-media.js';
import { scratchFolder } from '../../support/scratch.js';
import { writeFile } from '../../support/trees.js';

const SIZE = 1 << 20;

async function imageAt(path: string, time: number) {
  await createImage(path, { partitions: [{ type: 'fat12', size: SIZE }], unpartitioned: true, time });
  return path;
}

const CHANGES: [string, (path: string, other: string) => unknown, RegExp][] = [
  ['truncated', (path) => fs.truncateSync(path, 4096), /shrunk/],
  ['truncated and regrown', (path) => [4096, SIZE].map((size) => fs.truncateSync(path, size)), /emptied/],
  ['copied over', (path, other) => fs.writeFileSync(path, fs.readFileSync(other)), /overwritten/],
  ['replaced', (path, other) => fs.renameSync(other, path), /replaced/],
  ['moved', (path, other) => fs.renameSync(path, other), /moved/],
  ['removed', (path) => fs.rmSync(path), /removed/],
];

test.for(CHANGES)('no sync succeeds once the image was %s', async ([, change, cause]) => {
  const folder = scratchFolder();
  const [path, other] = [await imageAt(join(folder, 'i'), 1), await imageAt(join(folder, 'other'), 2)];
  const kos = boot({ disk: path });
  kos.mountAll();
  writeFile(kos, '/hd0/before', 'text');
  expect(kos.fs_sync()).toBe(0);
  change(path, other);
  for (const name of [undefined, 'after']) {
    if (name) kos.fs_write(kos.fs_open(`/hd0/${name}`, O_WRONLY | O_CREAT), new Uint8Array(100_000));
    expect([kos.fs_sync(), kos.errno, kos.lastError]).toEqual([-1, EIO, expect.stringMatching(cause)]);
  }
  await expect(kos.shutdown()).rejects.toThrow(cause);
});

test('after a failed flush every later one fails, through any handle', () => {
  const path = join(scratchFolder(), 'i');
  fs.writeFileSync(path, Buffer.alloc(4096));
  const media = fileMedia(path);
  const spy = vi.spyOn(fs, 'fdatasyncSync').mockImplementationOnce(() => {
    throw new Error('no space');
  });
  syncBuiltinESMExports();
  onTestFinished(() => {
    spy.mockRestore();
    syncBuiltinESMExports();
    media.close();
  });
  media.write(1, 1, Buffer.alloc(512, 1));
  expect(() => media.flush()).toThrow(/no space/);
  expect(() => media.flush()).toThrow(/earlier flush failed/);
  expect(() => attachFileMedia(structuredClone(media.share())).flush()).toThrow(/earlier flush failed/);
});

test("a container's trailer is no part of the disk", () => {
  const path = join(scratchFolder(), 'i');
  const sectorsWith = (trailer: Buffer) => {
    fs.writeFileSync(path, Buffer.concat([Buffer.alloc(4096), trailer]));
    const media = fileMedia(path);
    media.close();
    return media.sectors;
  };
  expect(sectorsWith(Buffer.from('conectix'.padEnd(512, '\0')))).toBe(8);
  const apple = Buffer.from('koly\0\0\0\x04'.padEnd(512, '\0'));
  apple.writeBigUInt64BE(3072n, 32);
  expect(() => sectorsWith(apple)).toThrow(/compressed Apple disk image/);
  apple.writeBigUInt64BE(6n, 492);
  expect(sectorsWith(apple)).toBe(6);
  expect(() => fileMedia(path, { readonly: true } as object)).toThrow(/did you mean 'readOnly'/);
});
