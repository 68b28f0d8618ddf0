import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { EILSEQ, EINVAL, EIO, ENAMETOOLONG, ENOSPC, memoryMedia, O_APPEND, O_CREAT, O_RDWR, O_WRONLY } from 'dreamdisk';
import { describe, expect, test } from 'vitest';
import { noise } from '../../support/dice.js';
import { sampleDisk } from '../../support/judges.js';
import { must } from '../../support/kernel.js';
import { namesIn, readFile, readTree, writeFile } from '../../support/trees.js';
import {
  check,
  CONTINUED,
  deviceOf,
  DIRECTORY,
  FILE,
  format,
  freeBlocks,
  KIB,
  MIB,
  mount,
  PARENT,
  RawImage,
  start,
  unmount,
} from './disks.js';

const fresh = (bytes: number) => mount(format(start(memoryMedia(bytes))));
const numbered = (count: number) => Array.from({ length: count }, (_, index) => `file ${index}`);

describe('disks from elsewhere', () => {
  test.for(['written-by-thanos', 'indirect-and-continued'])(
    '%s matches its sums, and takes new files',
    (name, context) => {
      const packed = gunzipSync(readFileSync(sampleDisk(context, `cruz/${name}.bin.gz`)));
      const sums = readFileSync(sampleDisk(context, `cruz/${name}.sha256`), 'utf8')
        .trim()
        .split('\n')
        .sort();
      const sumsOf = (kos) =>
        [...readTree(kos, '/hd0')]
          .flatMap(([path, content]) =>
            content ? `${createHash('sha256').update(content).digest('hex')}  .${path}` : [],
          )
          .sort();
      expect(sumsOf(mount(start(packed), false))).toEqual(sums);

      const kos = mount(start(Buffer.concat([packed, Buffer.alloc(MIB)])));
      writeFile(kos, '/hd0/new', noise(freeBlocks(kos) * 1000));
      must(kos, kos.fs_unlink('/hd0/new'));
      expect(sumsOf(kos)).toEqual(sums);
      expect(check(unmount(kos))).toEqual([]);
    },
  );

  test('garbage in free entries and unused pointers is neither followed nor freed', () => {
    const raw = new RawImage();
    const kept = raw.file(0, 0, 'kept', 'safe');
    const index = raw.file(0, 4, 'other', 'text');
    for (let word = 2; word < 256; word++) raw.word(index, word, word % 2 ? kept + 1 : 5);
    raw.entry(0, 1, 0x77, 'ghost', kept);
    raw.entry(0, 31, 0, 'ghost', 0xffffffff);
    const kos = mount(start(raw.bytes));
    expect(namesIn(kos, '/hd0')).toEqual(['kept', 'other']);
    must(kos, kos.fs_truncate('/hd0/other', 260 * KIB));
    expect(readFile(kos, '/hd0/other').subarray(4).some(Boolean)).toBe(false);
    must(kos, kos.fs_unlink('/hd0/other'));
    expect(readFile(kos, '/hd0/kept').toString()).toBe('safe');
    expect(check(unmount(kos))).toEqual([]);
  });

  test('dots may be missing or anywhere, and a move corrects the one that is there', () => {
    const raw = new RawImage();
    const bare = raw.entry(0, 0, DIRECTORY, 'bare', raw.allocate());
    const odd = raw.entry(0, 1, DIRECTORY, 'odd', raw.allocate());
    raw.file(odd, 0, 'first', '1');
    raw.entry(odd, 20, PARENT, '..', 0);
    const kos = mount(start(raw.bytes));
    must(kos, kos.fs_rename('/hd0/odd', '/hd0/bare/odd'));
    expect([...readTree(kos, '/hd0').keys()]).toEqual(['/bare', '/bare/odd', '/bare/odd/first']);
    expect(check(unmount(kos))).toEqual([]);
    expect(raw.bytes.readUInt32BE(odd * KIB + 20 * 32 + 28)).toBe(bare);
  });

  test('names that no path could spell are listed as safe text, and open under it', () => {
    const raw = new RawImage();
    const spellings = {
      'caf\xe9': 'caf%E9',
      '../up': '..%2Fup',
      '..': '%2E%2E',
      '': '%00',
      ['\xff'.repeat(27)]: '%FF'.repeat(27),
    };
    Object.entries(spellings).forEach(([stored, shown], slot) => raw.file(0, slot, stored, shown));
    const kos = mount(start(raw.bytes));
    expect(namesIn(kos, '/hd0')).toEqual(Object.values(spellings));
    for (const name of Object.values(spellings)) {
      expect(readFile(kos, `/hd0/${name}`).toString()).toBe(name);
      must(kos, kos.fs_unlink(`/hd0/${name}`));
    }
    expect(check(unmount(kos))).toEqual([]);
  });

  test("a name in the link's slot survives growth and moves", () => {
    const raw = new RawImage();
    raw.directory(0, 0, 'sub');
    for (let slot = 1; slot < 32; slot++) raw.file(0, slot, `n${slot}`, `${slot}`);
    const kos = mount(start(raw.bytes));
    must(kos, kos.fs_rename('/hd0/n31', '/hd0/sub/last'));
    writeFile(kos, '/hd0/more', 'more');
    expect(namesIn(kos, '/hd0')).toHaveLength(32);
    expect(readFile(kos, '/hd0/sub/last').toString()).toBe('31');
    expect(check(unmount(kos))).toEqual([]);
  });

  test('an image cut short never allocates past its end', () => {
    const kos = mount(start(new RawImage(140).bytes));
    expect(freeBlocks(kos)).toBe(11);
    writeFile(kos, '/hd0/all', noise(10 * KIB));
    expect([kos.fs_mkdir('/hd0/more'), kos.errno]).toEqual([-1, ENOSPC]);
    expect(check(unmount(kos))).toEqual([]);
  });

  test.for([
    ['zeros', Buffer.alloc(MIB)],
    ['erased flash', Buffer.alloc(MIB, 0xff)],
    ['noise', noise(MIB).fill(0xff, KIB, 2 * KIB)],
    ['a volume cut inside its bitmap', new RawImage(100).bytes],
  ] as const)('a disk of %s does not mount', ([, bytes]) => {
    const kos = start(bytes);
    expect([kos.fs_cruz_mount('/hd0', deviceOf(kos), 1), kos.errno]).toEqual([-1, EINVAL]);
  });
});

describe('formatting', () => {
  test('writes the root and the bitmap as the format describes, with the blocks past the end marked', () => {
    const bytes = Buffer.from(noise(203 * KIB));
    format(start(bytes));
    expect(bytes.toString('latin1', 0, 4) + bytes.toString('latin1', 32, 35)).toBe('\x10..\0\x08.\0');
    expect(bytes.toString('hex', KIB, KIB + 27)).toBe(`${'ff'.repeat(16)}80${'00'.repeat(8)}1fff`);
    expect(bytes.subarray(KIB + 27, 129 * KIB).every((byte) => byte === 0xff)).toBe(true);
  });

  test('uses the first GiB of a larger device', () => {
    expect(fresh(3072 * MIB).fs_statvfs('/hd0')).toMatchObject({ f_blocks: 2 ** 20, f_bfree: 2 ** 20 - 129 });
  });

  test('refuses a device with no room for data', () => {
    const bytes = new Uint8Array(129 * KIB);
    const kos = start(bytes);
    expect([kos.fs_cruz_format(deviceOf(kos)), kos.errno, bytes.some(Boolean)]).toEqual([-1, EINVAL, false]);
  });
});

describe('files', () => {
  test('reach through the triple-indirect pointer, and give back every block as they shrink', () => {
    const bytes = Buffer.alloc(68 * MIB);
    const kos = mount(format(start(bytes)));
    const empty = freeBlocks(kos);
    const tripleFrom = 252 + 256 + 65536;
    const content = noise((tripleFrom + 300) * KIB - 7);
    writeFile(kos, '/hd0/big', content);
    const index = must(kos, kos.fs_stat('/hd0/big', 0)).st_ino;
    expect(check(unmount(kos))).toEqual([]);
    const follow = (block: number, word: number) => bytes.readUInt32BE(block * KIB + 4 * word);
    const block = follow(follow(follow(follow(index, 255), 0), 1), 2);
    expect(bytes.subarray(block * KIB, (block + 1) * KIB)).toEqual(
      content.subarray((tripleFrom + 258) * KIB).subarray(0, KIB),
    );
    expect(readFile(mount(kos), '/hd0/big').equals(content)).toBe(true);

    const pointerBlocks = [
      [tripleFrom + 1, 261],
      [tripleFrom, 258],
      [509, 3],
      [508, 1],
      [253, 1],
      [252, 0],
      [0, 0],
    ];
    for (const [blocks, pointers] of pointerBlocks) {
      must(kos, kos.fs_truncate('/hd0/big', blocks * KIB));
      expect(empty - freeBlocks(kos)).toBe(1 + blocks + pointers);
    }
    expect(check(unmount(kos))).toEqual([]);
  });

  test('take one command for each 64 KiB call, across their pointer blocks', () => {
    const kos = fresh(8 * MIB);
    const piece = noise(64 * KIB);
    const fd = must(kos, kos.fs_open('/hd0/stream', O_RDWR | O_CREAT));
    const commands = () => Object.values(kos.stats().commands).reduce((sum, count) => sum + count);
    must(kos, kos.fs_write(fd, piece));
    const before = commands();
    for (let call = 0; call < 40; call++) must(kos, kos.fs_write(fd, piece));
    expect(commands() - before).toBe(40);
  });

  test('need no commit for any number of small appends', () => {
    const kos = fresh(MIB);
    writeFile(kos, '/hd0/log', 'x');
    must(kos, kos.fs_sync('/hd0'));
    const fd = must(kos, kos.fs_open('/hd0/log', O_WRONLY | O_APPEND));
    const before = kos.stats().commands;
    for (let call = 0; call < 10_000; call++) kos.fs_write(fd, Buffer.from('y'));
    expect([kos.fs_total(fd), kos.stats().commands]).toEqual([10_001, before]);
  });

  test('that do not fit change nothing, and space comes back at once', () => {
    const kos = fresh(MIB);
    const empty = freeBlocks(kos);
    const fd = must(kos, kos.fs_open('/hd0/a', O_WRONLY | O_CREAT));
    // The index and four pointer blocks take the rest.
    const most = (empty - 5) * KIB;
    expect([kos.fs_write(fd, noise(most + 1)), kos.errno, kos.fs_total(fd)]).toEqual([-1, ENOSPC, 0]);
    expect([kos.fs_write(fd, noise(most)), freeBlocks(kos)]).toEqual([most, 0]);
    kos.fs_close(fd);
    must(kos, kos.fs_unlink('/hd0/a'));
    writeFile(kos, '/hd0/b', noise(most, 1));
    expect(readFile(kos, '/hd0/b').equals(noise(most, 1))).toBe(true);
    expect(check(unmount(kos))).toEqual([]);
  });
});

describe('directories', () => {
  test('go on in further blocks, and fill their gaps before they grow again', () => {
    const kos = fresh(MIB);
    for (const name of numbered(91)) writeFile(kos, `/hd0/${name}`, '');
    const full = freeBlocks(kos);
    for (const name of ['file 80', 'file 3', 'file 40']) must(kos, kos.fs_unlink(`/hd0/${name}`));
    for (const name of ['file 3', 'file 40', 'file 80']) writeFile(kos, `/hd0/${name}`, '');
    expect(freeBlocks(kos)).toBe(full);
    expect(namesIn(mount(unmount(kos)), '/hd0')).toEqual(numbered(91));
  });

  test('that cannot grow refuse the file and leak nothing', () => {
    const kos = fresh((129 + 30) * KIB);
    for (const name of numbered(29)) writeFile(kos, `/hd0/${name}`, '');
    expect([kos.fs_mkdir('/hd0/more'), kos.errno, freeBlocks(kos)]).toEqual([-1, ENOSPC, 1]);
    expect(check(unmount(kos))).toEqual([]);
  });

  test('hold names of up to 27 bytes, in which case matters', () => {
    const kos = fresh(MIB);
    const names = ['a', 'A', 'x'.repeat(27), '日'.repeat(9), '100%'];
    for (const name of names) writeFile(kos, `/hd0/${name}`, name);
    expect([kos.fs_mkdir(`/hd0/${'日'.repeat(9)}x`), kos.errno]).toEqual([-1, ENAMETOOLONG]);
    expect([kos.fs_rename('/hd0/a', `/hd0/${'x'.repeat(28)}`), kos.errno]).toEqual([-1, ENAMETOOLONG]);
    expect([kos.fs_mkdir('/hd0/\ud800'), kos.errno]).toEqual([-1, EILSEQ]);
    expect([...readTree(mount(unmount(kos)), '/hd0')]).toEqual(names.map((name) => [`/${name}`, Buffer.from(name)]));
  });
});

describe('damage', () => {
  test.for([0, 5, 128, 400, 0xffffffff])('a data pointer to block %i is never followed or freed', (pointer) => {
    const raw = new RawImage();
    const index = raw.file(0, 0, 'bad', noise(3 * KIB));
    raw.word(index, 2, pointer);
    const kos = mount(start(raw.bytes));
    const fd = must(kos, kos.fs_open('/hd0/bad', O_RDWR));
    expect([kos.fs_write(fd, noise(3 * KIB, 1)), kos.errno]).toEqual([-1, EIO]);
    expect(kos.lastError).toContain(`block ${index} points to block ${pointer}`);
    kos.fs_close(fd);
    must(kos, kos.fs_unlink('/hd0/bad'));
    expect(check(unmount(kos)).map(({ kind }) => kind)).toEqual(['lost-blocks']);
  });

  test('a bad entry or a looping chain hides none of the sound files', () => {
    const raw = new RawImage();
    const more = raw.entry(0, 31, CONTINUED, '', raw.allocate());
    raw.entry(0, 0, FILE, 'bad', 7);
    raw.word(raw.file(0, 1, 'huge', 'x'), 0, 0xfffffff0);
    raw.file(more, 0, 'sound', 'here');
    raw.entry(more, 31, CONTINUED, '', more);
    const kos = mount(start(raw.bytes));
    expect(namesIn(kos, '/hd0')).toEqual(['bad', 'huge', 'sound']);
    expect(readFile(kos, '/hd0/sound').toString()).toBe('here');
    for (const name of ['bad', 'huge', 'absent']) expect([kos.fs_load(`/hd0/${name}`), kos.errno]).toEqual([null, EIO]);
  });

  test('a directory that holds itself is not entered twice', () => {
    const raw = new RawImage();
    const directory = raw.directory(0, 0, 'a');
    raw.entry(directory, 2, DIRECTORY, 'b', directory);
    const kos = mount(start(raw.bytes));
    expect([kos.fs_stat('/hd0/a/b', 0), kos.errno]).toEqual([null, EIO]);
  });

  test('a change that meets an unreadable sector, whichever it is, leaves a sound volume', () => {
    const raw = new RawImage(150);
    const directory = raw.directory(0, 0, 'dir');
    raw.file(directory, 2, 'old', 'old text');
    raw.directory(0, 1, 'sub');
    for (const lba of [0, 1, 2, ...Array.from({ length: 8 }, (_, sector) => 2 * directory + sector)]) {
      const kos = mount(start(Buffer.from(raw.bytes)));
      kos.g1.inject({ kind: 'unreadable', lba });
      kos.fs_mkdir('/hd0/dir/new');
      kos.fs_truncate('/hd0/dir/old', 3000);
      kos.fs_rename('/hd0/sub', '/hd0/dir/sub');
      kos.fs_rename('/hd0/dir/old', '/hd0/moved');
      kos.g1.clearFaults();
      const files = [...readTree(kos, '/hd0').values()].flatMap((content) => content?.toString('utf8', 0, 8) ?? []);
      expect([lba, files, check(unmount(kos))]).toEqual([lba, ['old text'], []]);
    }
  });

  test.for(['old', 'new'])('a move whose %s entry cannot be written leaves the file one name', (which) => {
    const raw = new RawImage();
    const directories = { old: raw.directory(0, 0, 'old'), new: raw.directory(0, 1, 'new') };
    raw.file(directories.old, 2, 'file', 'text');
    const kos = mount(start(raw.bytes, { drive: { base: 'lba48', cacheSectors: 0 } }));
    kos.g1.inject({ kind: 'writeError', lba: 2 * directories[which] });
    const result = kos.fs_rename('/hd0/old/file', '/hd0/new/file');
    expect([result, kos.fs_sync('/hd0')]).toEqual([which === 'new' ? -1 : 0, -1]);
    kos.g1.clearFaults();
    expect(check(unmount(kos))).toEqual([]);
    expect([...readTree(mount(kos), '/hd0').keys()]).toEqual([
      '/old',
      '/new',
      result === 0 ? '/new/file' : '/old/file',
    ]);
  });
});
