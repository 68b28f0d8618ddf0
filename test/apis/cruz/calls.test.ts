import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import {
  cr_bitmap,
  cr_close,
  cr_exists,
  cr_load,
  cr_ls,
  cr_mkdir,
  cr_mount,
  cr_open,
  cr_read,
  cr_rm,
  cr_unload,
  cr_unmount,
  cr_write,
} from 'dreamdisk';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import example from '../../../roms/examples/cruz-load-unload.js';
import { check, KIB, PARENT, RawImage, SELF, start } from '../../fs/cruz/disks.js';
import { PACKAGE_URL } from '../../support/built.js';
import { noise } from '../../support/dice.js';
import { needs, sampleDisk, shell } from '../../support/judges.js';
import { scratchFolder } from '../../support/scratch.js';

const printed = { stdout: '', stderr: '' };
let folder: string;
let image: string;

/** What went to the stream since it was last asked for. */
function take(stream: keyof typeof printed) {
  const text = printed[stream];
  printed[stream] = '';
  return text;
}

function expectFailure(result: unknown, value: unknown, message: string) {
  expect([result, take('stderr')]).toEqual([value, expect.stringMatching(new RegExp(`^cr_\\w+: .*${message}.*\n$`))]);
}

function mountRaw(raw = new RawImage()) {
  writeFileSync(image, raw.bytes);
  cr_mount(image);
}

function put(path: string, content: Uint8Array) {
  const file = cr_open(path, 'w');
  expect([cr_write(file, content, content.length), cr_close(file)]).toEqual([content.length, 1]);
}

beforeEach(() => {
  folder = scratchFolder();
  image = join(folder, 'disk.bin');
  for (const stream of ['stdout', 'stderr'] as const) {
    take(stream);
    vi.spyOn(process[stream], 'write').mockImplementation((text) => Boolean((printed[stream] += text)));
  }
});

afterEach(() => {
  const unexpected = take('stderr');
  cr_unmount();
  vi.restoreAllMocks();
  expect(unexpected).toBe('');
});

describe('mounting', () => {
  test('without a disk, every call says so', () => {
    for (const call of [cr_exists, cr_mkdir, cr_rm, cr_load, (path: string) => cr_unload(path, folder)]) {
      expectFailure(call('/a'), 0, 'no disk is mounted');
    }
    for (const call of [cr_unmount, () => cr_ls('/'), () => cr_bitmap(0, true)])
      expectFailure(call(), undefined, 'no disk');
    expectFailure(cr_open('/a', 'r'), null, 'no disk');
  });

  test('a missing or foreign image leaves no disk mounted', () => {
    mountRaw();
    expectFailure(cr_mount(join(folder, 'absent')), undefined, 'no such file');
    expectFailure(cr_exists('/'), 0, 'no disk');
    writeFileSync(image, Buffer.alloc(200 * KIB));
    expectFailure(cr_mount(image), undefined, 'no Cruz volume');
    mountRaw();
    expect(cr_exists('/')).toBe(1);
  });

  test('the Cruz partition of a disk is found', (context) => {
    needs(context, 'sfdisk');
    const raw = new RawImage(1024);
    raw.file(0, 0, 'inside', 'x');
    writeFileSync(image, Buffer.concat([Buffer.alloc(2048 * KIB), raw.bytes]));
    shell(`printf '2048,2048,c\n4096,2048,7f\n' | sfdisk -q ${image}`);
    cr_mount(image);
    expect(cr_exists('/inside')).toBe(1);
  });

  test('what was written is on the image after a plain exit', () => {
    writeFileSync(image, new RawImage().bytes);
    const program = `const cr = await import('${PACKAGE_URL}');
      cr.cr_mount(process.argv[1]); cr.cr_write(cr.cr_open('/left-open', 'w'), Buffer.from('kept'));`;
    const { status, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', program, image], {
      encoding: 'utf8',
    });
    expect([status, stderr]).toEqual([0, '']);
    cr_mount(image);
    const buffer = Buffer.alloc(4);
    expect([cr_read(cr_open('/left-open', 'r'), buffer), buffer.toString()]).toEqual([4, 'kept']);
  });
});

describe('files', () => {
  test('are written once and read to their end', () => {
    mountRaw();
    const writer = cr_open('a', 'w');
    expectFailure(cr_read(writer, Buffer.alloc(1), 1), -1, 'opened for writing');
    expectFailure(cr_write(writer, Buffer.alloc(1), 2), -1, 'count');
    expect(cr_write(writer, Buffer.from('0123456789'), 7)).toBe(7);
    expectFailure(cr_write(writer, Buffer.alloc(1), 1), -1, 'only once');
    cr_mount(image);
    const reader = cr_open('/a', 'r');
    const buffer = Buffer.alloc(5);
    expectFailure(cr_write(reader, buffer, 1), -1, 'opened for reading');
    expect([cr_read(reader, buffer, 5), cr_read(reader, buffer, 5), cr_read(reader, buffer, 5)]).toEqual([5, 2, 0]);
    expect(buffer.toString()).toBe('56234');
  });

  test('that are null, closed or of an earlier disk are refused', () => {
    mountRaw();
    const [closed, stale] = [cr_open('/a', 'w'), cr_open('/b', 'w')];
    expect(cr_close(closed)).toBe(1);
    for (const file of [null, closed]) {
      expectFailure(cr_read(file, Buffer.alloc(1), 1), -1, 'not an open');
      expectFailure(cr_write(file, Buffer.alloc(1), 1), -1, 'not an open');
      expectFailure(cr_close(file), 0, 'not an open');
    }
    cr_mount(image);
    expectFailure(cr_write(stale, Buffer.alloc(1), 1), -1, 'unmounted');
    expect(cr_close(stale)).toBe(1);
  });

  test('do not open with a bad path or mode', () => {
    mountRaw();
    put('/a', noise(1));
    expectFailure(cr_open('/absent', 'r'), null, 'no such file');
    expectFailure(cr_open('/absent/b', 'w'), null, 'no directory');
    expectFailure(cr_open('/a', 'w'), null, 'already exists');
    expectFailure(cr_open('/a', 'x' as 'r'), null, 'mode');
    expectFailure(cr_open('/', 'r'), null, 'is a directory');
    expectFailure(cr_open('', 'r'), null, 'path');
    expectFailure(cr_open(`/${'x'.repeat(28)}`, 'w'), null, '27');
    expect([cr_exists('/../ram'), cr_exists('/../a')]).toEqual([0, 1]);
  });

  test('that do not fit are not written at all, and cr_rm gives the space back', () => {
    mountRaw(new RawImage(140));
    const file = cr_open('/a', 'w');
    expectFailure(cr_write(file, noise(10 * KIB + 1)), 0, 'full');
    expect([cr_write(file, noise(10 * KIB)), cr_close(file)]).toEqual([10 * KIB, 1]);
    expectFailure(cr_open('/b', 'w'), null, 'full');
    expectFailure(cr_mkdir('/b'), 0, 'full');
    expect([cr_rm('/a'), cr_exists('/a')]).toEqual([1, 0]);
    expectFailure(cr_rm('/a'), 0, 'no such file');
    put('/b', noise(10 * KIB));
    cr_unmount();
    expect(check(start(image))).toEqual([]);
  });
});

describe('directories', () => {
  test('are made one at a time, and never removed', () => {
    mountRaw();
    expectFailure(cr_mkdir('/a/b'), 0, 'no directory');
    expect([cr_mkdir('/a'), cr_mkdir('/a/b/'), cr_exists('/a/b'), cr_exists('/a/c')]).toEqual([1, 1, 1, 0]);
    expectFailure(cr_mkdir('/a'), 0, 'already exists');
    expectFailure(cr_rm('/a/b'), 0, 'is a directory');
    cr_ls('/a');
    expect(take('stdout')).toBe('..\n.\nb\n');
  });

  test('list in disk order, with the dots as stored and no control character', () => {
    const raw = new RawImage();
    raw.file(0, 0, 'z\x1b[2J\n', '');
    raw.entry(0, 3, SELF, '.', 0);
    raw.file(0, 5, 'a', '');
    raw.entry(0, 9, PARENT, '..', 0);
    mountRaw(raw);
    cr_ls('/');
    expect(take('stdout')).toBe('z\\x1b[2J\\x0a\n.\na\n..\n');
    expectFailure(cr_ls('/absent'), undefined, 'no such');
    expectFailure(cr_ls('/a'), undefined, 'not a directory');
  });
});

test('cr_bitmap shows a block, or all of them with the totals', () => {
  mountRaw();
  put('/a', noise(1));
  const lines = (block: number, hex: boolean) => (cr_bitmap(block, hex), take('stderr').split('\n').slice(0, -1));
  expect(lines(1, true)).toEqual([...Array(16).fill('0xFF'), '0xE0', ...Array(1007).fill('0x0')]);
  expect(lines(1, false)[16]).toBe('1 1 1 0 0 0 0 0 ');
  expect([lines(128, true).length, lines(129, true).length]).toEqual([1024, 0]);
  cr_rm('/a');
  expect(lines(0, true).slice(131072)).toEqual(['Used blocks: 129', 'Free blocks: 1048447']);
  for (const block of [130, -1, NaN]) expectFailure(cr_bitmap(block, true), undefined, 'from 0 to 129');
});

describe('copying', () => {
  test("the original's disk unloads to files with the right sums", (context) => {
    writeFileSync(image, gunzipSync(readFileSync(sampleDisk(context, 'cruz/written-by-thanos.bin.gz'))));
    cr_mount(image);
    expect(cr_unload('/', folder)).toBe(1);
    expect(shell(`sha256sum -c ${sampleDisk(context, 'cruz/written-by-thanos.sha256')}`, folder)).toContain(
      'hello.txt: OK',
    );
    expect(readdirSync(join(folder, 'empty'))).toEqual([]);
  });

  test('a folder goes in and comes out the same, and nothing is overwritten', () => {
    shell('mkdir -p tree/sub/empty out; seq 50000 > tree/sub/numbers; : > tree/zero', folder);
    mountRaw(new RawImage(600));
    expect([cr_load(join(folder, 'tree/')), cr_unload('/tree', join(folder, 'out'))]).toEqual([1, 1]);
    expect(shell('diff -r tree out/tree', folder)).toBe('');
    expect([cr_load(join(folder, 'tree/zero')), cr_exists('/zero')]).toEqual([1, 1]);
    expectFailure(cr_load(join(folder, 'tree/zero')), 0, 'already exists');
    writeFileSync(join(folder, 'zero'), 'mine');
    expectFailure(cr_unload('/zero', folder), 0, 'already exists');
    expect(readFileSync(join(folder, 'zero'), 'utf8')).toBe('mine');
    expectFailure(cr_load(join(folder, 'absent')), 0, 'no such');
    expectFailure(cr_unload('/absent', folder), 0, 'no such');
    expectFailure(cr_unload('/zero', join(folder, 'absent')), 0, 'no such folder');
  });

  test('cr_load passes over what it cannot copy, and leaves no half file', () => {
    shell(
      `mkdir tree; cd tree; seq 99999 > big; ln -s . loop; mkfifo pipe; echo hi | tee small > ${'x'.repeat(28)}`,
      folder,
    );
    mountRaw();
    expect(cr_load(join(folder, 'tree'))).toBe(1);
    expect(take('stderr')).toMatch(/^.*no room.*\n.*leads back.*\n.*neither.*\n.*27.*\n$/);
    cr_ls('/tree');
    expect(take('stdout')).toBe('..\n.\nsmall\n');
  });

  test('cr_unload stays inside its target, and leaves no half file', () => {
    const raw = new RawImage();
    raw.file(0, 0, '../escaped', 'x');
    raw.file(raw.directory(0, 1, '..'), 2, 'escaped', 'x');
    raw.file(raw.directory(0, 2, 'link'), 2, 'escaped', 'x');
    raw.word(raw.file(0, 3, 'damaged', noise(3 * KIB)), 3, 0);
    mountRaw(raw);
    mkdirSync(join(folder, 'out'));
    symlinkSync('..', join(folder, 'out/link'));
    expect(cr_unload('/', join(folder, 'out'))).toBe(0);
    expect(take('stderr')).toMatch(/^.*link: already exists\n.*points to block 0.*\n$/);
    expect(readdirSync(folder).sort()).toEqual(['disk.bin', 'out']);
    expect(readdirSync(join(folder, 'out')).sort()).toEqual(['%2E%2E', '..%2Fescaped', 'link']);
  });

  test('the example gets its folder back', async () => {
    expect([await example(), take('stdout')]).toEqual([0, '..\n.\ndrafts\ntrip.txt\n']);
  });
});
