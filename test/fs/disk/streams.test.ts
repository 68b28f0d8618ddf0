import { EIO, O_CREAT, O_RDONLY, O_RDWR, SEEK_SET, type Kernel } from 'dreamdisk';
import { describe, expect, test } from 'vitest';
import { expectErrno, must } from '../../support/kernel.js';
import { writeFile } from '../../support/trees.js';
import { bootOn } from '../../support/volume.js';

const PIECE = 64 * 1024;
const PIECES = 48;
const reads = (kos: Kernel) =>
  Object.entries(kos.stats().commands).reduce((sum, [name, count]) => sum + (name.startsWith('READ') ? count : 0), 0);

/** A file in which piece `n` is filled with `n`, open at its start on a fresh mount. */
function withStream(kind: 'fat32' | 'cruz', pieces = PIECES) {
  const { kos, remount } = bootOn(kind);
  const open = (name = 'stream') => must(kos, kos.fs_open(name, O_RDWR | O_CREAT));
  const written = open();
  for (let piece = 0; piece < pieces; piece++) must(kos, kos.fs_write(written, Buffer.alloc(PIECE, piece)));
  kos.fs_close(written);
  remount();
  const fd = open();
  function expectPieces(from: number, to: number, value = (piece: number) => piece) {
    const bytes = Buffer.alloc(PIECE);
    for (let piece = from; piece < to; piece++) {
      expect(kos.fs_read(fd, bytes), kos.lastError).toBe(PIECE);
      expect(bytes.equals(Buffer.alloc(PIECE, value(piece))), `piece ${piece}`).toBe(true);
    }
  }
  return { kos, fd, open, expectPieces };
}

test('a long stream takes one command for several calls', () => {
  const { kos, expectPieces } = withStream('fat32');
  expectPieces(0, 16);
  const before = reads(kos);
  expectPieces(16, PIECES);
  expect(reads(kos) - before).toBe((PIECES - 16) / 4);
});

describe.for(['fat32', 'cruz'] as const)('on %s, what was read ahead', (kind) => {
  test.for(['guest', 'host', 'cached'])('gives way to a write from %s memory', (source) => {
    const { kos, open, expectPieces } = withStream(kind);
    expectPieces(0, 17);
    const writer = open();
    const bytes = source === 'guest' ? kos.memalign(32, PIECE)! : new Uint8Array(source === 'host' ? PIECE : 512);
    kos.fs_seek(writer, 18 * PIECE, SEEK_SET);
    for (let done = 0; done < PIECE; done += bytes.length) must(kos, kos.fs_write(writer, bytes.fill(99)));
    expectPieces(17, PIECES, (piece) => (piece === 18 ? 99 : piece));
  });

  test('survives any other transfer in between', () => {
    const { kos, expectPieces } = withStream(kind);
    const disk = kos.g1_ata_blockdev_for_device(1)!;
    expectPieces(0, 17);
    must(kos, disk.read_blocks(0, 512, new Uint8Array(512 * 512)));
    expectPieces(17, PIECES);
  });
});

test('a bad sector ahead of a stream fails only the call that asks for it', () => {
  const { kos, fd, expectPieces } = withStream('fat32');
  const sector = new Uint8Array(512);
  let lba = 0;
  while (kos.g1_ata_read_lba(lba, 1, sector) === 0 && !sector.every((byte) => byte === 18)) lba++;
  kos.g1.inject({ kind: 'unreadable', lba });
  expectPieces(0, 18);
  expectErrno(kos, kos.fs_read(fd, new Uint8Array(PIECE)), EIO);
});

test('a stream of small reads leaves the directories in the cache', () => {
  const { kos, fd } = withStream('fat32', 160);
  const bytes = new Uint8Array(4096);
  must(kos, kos.fs_mkdir('folder'));
  must(kos, kos.fs_mkdir('folder/inner'));
  must(kos, kos.fs_sync());
  while (must(kos, kos.fs_read(fd, bytes)) > 0);
  const before = reads(kos);
  must(kos, kos.fs_stat('folder/inner', 0));
  expect(reads(kos)).toBe(before);
});

test('a file that is read in small pieces again and again earns room in the cache', () => {
  const { kos, root, remount } = bootOn('fat32');
  const size = 1.5 * 2 ** 20;
  writeFile(kos, `${root}/level`, new Uint8Array(size));
  remount();
  const fd = must(kos, kos.fs_open(`${root}/level`, O_RDONLY));
  const piece = new Uint8Array(4096);
  const moved = Array.from({ length: 4 }, () => {
    const before = kos.stats().dmaBytes;
    kos.fs_seek(fd, 0, SEEK_SET);
    while (kos.fs_read(fd, piece) > 0);
    return kos.stats().dmaBytes - before;
  });
  expect(moved[0]).toBeGreaterThanOrEqual(size);
  expect(moved[3]).toBe(0);
});
