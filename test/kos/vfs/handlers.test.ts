import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as D from 'dreamdisk';
import { O_DIR, O_RDONLY, O_RDWR } from 'dreamdisk';
import { expect, test } from 'vitest';
import { PACKAGE_URL } from '../../support/built.js';
import { inThread, startCalls, type Call } from '../../support/call-thread.js';
import { bootForTest, expectErrno, must } from '../../support/kernel.js';
import { scratchFolder } from '../../support/scratch.js';
import { namesIn, writeFile } from '../../support/trees.js';
import { readText, textOf } from '../../support/volume.js';
import { alphabet } from './handlers.js';

const urlOf = (name: string) => new URL(`handlers.ts#${name}`, import.meta.url);
const load = (kos: D.Kernel, name: string, param: unknown) => {
  const handler = must(kos, kos.loadHandler(urlOf(name), param));
  must(kos, kos.nmmgr_handler_add(handler));
  return handler;
};

function bootWith(callbacks: object) {
  const kos = bootForTest();
  const handler = { nmmgr: { pathname: '/own' }, open: () => 'handle', ...callbacks };
  must(kos, kos.nmmgr_handler_add(handler));
  return { kos, handler, fd: kos.fs_open('/own/file', O_RDWR | O_DIR) };
}

const BUFFER = new Uint8Array(4);
const VFS = expect.objectContaining({ nmmgr: { pathname: '/own' } });
/** Each callback: the call that reaches it, what it is given, what it gives, and KOS's errno for its absence. */
const CALLBACKS: [string, (kos: D.Kernel, fd: number) => unknown, unknown[], unknown, number][] = [
  ['read', (kos, fd) => kos.fs_read(fd, BUFFER, 3), ['handle', BUFFER, 3], 2, D.EINVAL],
  ['write', (kos, fd) => kos.fs_write(fd, BUFFER), ['handle', BUFFER, 4], 4, D.EINVAL],
  ['seek', (kos, fd) => kos.fs_seek64(fd, 5, 1), ['handle', 5, 1], 6, D.EINVAL],
  ['seek64', (kos, fd) => kos.fs_seek(fd, 5, 1), ['handle', 5, 1], 2 ** 40, D.EINVAL],
  ['tell', (kos, fd) => kos.fs_tell64(fd), ['handle'], 6, D.EINVAL],
  ['tell64', (kos, fd) => kos.fs_tell(fd), ['handle'], 6, D.EINVAL],
  ['total', (kos, fd) => kos.fs_total64(fd), ['handle'], 6, D.EINVAL],
  ['total64', (kos, fd) => kos.fs_total(fd), ['handle'], 6, D.EINVAL],
  ['ioctl', (kos, fd) => kos.fs_ioctl(fd, 9, 'a', 'b'), ['handle', 9, ['a', 'b']], 1, D.EINVAL],
  ['fcntl', (kos, fd) => kos.fs_fcntl(fd, D.F_SETFL, 8), ['handle', D.F_SETFL, [8]], 1, D.ENOSYS],
  ['mmap', (kos, fd) => kos.fs_mmap(fd), ['handle'], BUFFER, D.EINVAL],
  ['complete', (kos, fd) => kos.fs_complete(fd), ['handle'], 3, D.EINVAL],
  ['rewinddir', (kos, fd) => kos.fs_rewinddir(fd), ['handle'], 0, D.ENOSYS],
  ['ftruncate', (kos, fd) => kos.fs_ftruncate(fd, 2), ['handle', 2], 0, D.EINVAL],
  ['fstat', (kos, fd) => kos.fs_fstat(fd), ['handle'], { st_size: 3 }, D.ENOSYS],
  ['stat', (kos) => kos.fs_stat('/own/a/../b/', 2), [VFS, '/b', 2], { st_size: 3 }, D.ENOSYS],
  ['statvfs', (kos) => kos.fs_statvfs('/own'), [VFS], { f_bfree: 3 }, D.ENOSYS],
  ['mkdir', (kos) => kos.fs_mkdir('/own/a'), [VFS, '/a'], 0, D.EINVAL],
  ['rmdir', (kos) => kos.fs_rmdir('/own'), [VFS, ''], 0, D.EINVAL],
  ['unlink', (kos) => kos.fs_unlink('/OWN/a'), [VFS, '/a'], 0, D.EINVAL],
  ['rename', (kos) => kos.fs_rename('/own/a', '/own/b'), [VFS, '/a', '/b'], 0, D.EINVAL],
  ['link', (kos) => kos.fs_link('/own/a', '/own/b'), [VFS, '/a', '/b'], 0, D.EMLINK],
  ['symlink', (kos) => kos.fs_symlink('../a', '/own/b'), [VFS, '../a', '/b'], 0, D.ENOSYS],
  ['readlink', (kos) => kos.fs_readlink('/own/a'), [VFS, '/a'], 'target', D.ENOSYS],
];

test.for(CALLBACKS)(
  'the callback %s is reached, can fail, and can be missing',
  ([name, call, args, result, missing]) => {
    const { kos, handler, fd } = bootWith({});
    const give = (callback: unknown) => (Object.assign(handler, { [name]: callback }), call(kos, fd));
    expectErrno(kos, call(kos, fd), missing);
    let given;
    expect({ result: give((...all: unknown[]) => ((given = all), result)) }).toMatchObject({ result });
    expect(given).toEqual(args);
    for (const failure of [-1, null])
      expectErrno(
        kos,
        give(() => ((kos.errno = D.EACCES), failure)),
        D.EACCES,
      );
    expectErrno(
      kos,
      give(() => JSON.parse('{')),
      D.EIO,
    );
  },
);

test('open may be missing or fail, and a transfer cannot claim more than it was given', () => {
  const { kos, handler, fd } = bootWith({ read: () => 5, write: () => 0.5 });
  expectErrno(kos, kos.fs_read(fd, BUFFER), D.EIO);
  expectErrno(kos, kos.fs_write(fd, BUFFER), D.EIO);
  expectErrno(kos, kos.fs_readdir(fd), D.ENOSYS);
  expectErrno(kos, kos.fs_read_async(fd, BUFFER), D.EINVAL);
  for (const [open, errno] of [
    [() => null, D.ENOENT],
    [() => -1, D.ENOENT],
    [undefined, D.ENOSYS],
  ] as const) {
    Object.assign(handler, { open });
    expectErrno(kos, kos.fs_open('/own/a', O_RDONLY), errno);
  }
  expect(kos.fs_dup(fd)).toBe(fd + 1);
});

test("the VFS makes up the dots and drops the handler's own", () => {
  const names = ['..', 'a', '.', 'b'];
  const { kos, fd } = bootWith({ readdir: () => (names.length ? { name: names.shift() } : null) });
  expect([1, 2, 3, 4, 5].map(() => kos.fs_readdir(fd)?.name)).toEqual(['.', '..', 'a', 'b', undefined]);
});

test('a newer handler hides an older one until it is removed, which needs its files closed', () => {
  const kos = bootForTest();
  writeFile(kos, '/ram/file', 'under');
  const handler = alphabet(kos, '/ram');
  kos.nmmgr_handler_add(handler);
  const fd = kos.fs_open('/ram/file', O_RDONLY);
  expect([readText(kos, fd, 3), kos.fs_get_handle(fd), namesIn(kos, '/')]).toEqual(['abc', { position: 3 }, ['ram']]);
  expect(kos.fs_get_handler(fd)).toBe(handler);
  expectErrno(kos, kos.nmmgr_handler_remove(handler), D.EBUSY);
  kos.fs_close(fd);
  expect([kos.nmmgr_handler_remove(handler), textOf(kos, '/ram/file')]).toEqual([0, 'under']);
  expectErrno(kos, kos.nmmgr_handler_remove(handler), D.ENOENT);
});

test('fs_open_handle needs no mount, however many handlers come and go', () => {
  const kos = bootForTest();
  for (let position = 0; position < 300; position++) {
    const fd = must(kos, kos.fs_open_handle(alphabet(kos, ''), { position }));
    expect([kos.fs_tell(fd), kos.fs_close(fd)]).toEqual([position, 0]);
  }
  expect(namesIn(kos, '/')).toEqual(['ram']);
});

test('a built-in filesystem has a handler too, which can be mounted elsewhere but not removed', () => {
  const kos = bootForTest();
  writeFile(kos, '/ram/file', 'text');
  const fd = kos.fs_open('/ram/file', O_RDONLY);
  const handler = kos.fs_get_handler(fd)!;
  expect(handler.nmmgr).toMatchObject({ pathname: '/ram', type: D.NMMGR_TYPE_VFS });
  expect(readText(kos, kos.fs_open_handle(handler, kos.fs_get_handle(fd)))).toBe('text');
  kos.nmmgr_handler_add({ ...handler, nmmgr: { pathname: '/alias' } });
  expect(textOf(kos, '/alias/file')).toBe('text');
  const root = kos.fs_open('/', O_DIR);
  const rootHandler = kos.fs_get_handler(root)!;
  kos.fs_close(root);
  expectErrno(kos, kos.nmmgr_handler_remove(rootHandler), D.ENOENT);
});

test('a callback can use its own mount and descriptor; closing that takes effect when it returns', () => {
  const log: unknown[] = [];
  const { kos, handler, fd } = bootWith({
    tell: () => 7,
    close: () => void log.push('closed'),
    read: () => (log.push(kos.fs_tell(fd), kos.fs_close(fd), kos.nmmgr_handler_remove(handler), kos.errno), 0),
  });
  expect(kos.fs_read(fd, BUFFER)).toBe(0);
  expect(log).toEqual([7, 0, -1, D.EBUSY, 'closed']);
  expect(kos.nmmgr_handler_remove(handler)).toBe(0);
});

test('a plain handler gives a clear error in another thread, and ends with its own', () => {
  const { kos, fd } = bootWith({ tell: () => 7 });
  expect(inThread(kos, ['fs_open', '/own/a', O_RDONLY], ['fs_tell', fd], ['fs_close', fd])).toEqual(
    Array(3).fill('ENOTSUP'),
  );
  expect(kos.fs_tell(fd)).toBe(7);
  expect(inThread(kos, ['nmmgr_handler_add', { nmmgr: { pathname: '/brief' } }])).toEqual([0]);
  expect(namesIn(kos, '/')).toEqual(['own', 'ram']);
});

test('threads take turns with the handle of a handler from a URL', () => {
  const kos = bootForTest({ seed: 1 });
  load(kos, 'alphabet', '/abc');
  const fd = kos.fs_open('/abc/file', O_RDONLY);
  const reads = Array<Call>(13).fill(['fs_read', fd, new Uint8Array(1)]);
  const letters = [startCalls(kos, ...reads), startCalls(kos, ...reads)].flatMap((thread) => kos.thd_join(thread));
  expect(letters.sort().join('')).toBe('abcdefghijklmnopqrstuvwxyz');
  expect(kos.fs_tell(fd)).toBe(26);
  expectErrno(kos, kos.fs_open('/abc/closure', O_RDONLY), D.EINVAL);
});

test.for([1, undefined])('a callback may block while other threads use its mount and file (seed %s)', (seed) => {
  const kos = bootForTest({ seed });
  const [begun, open] = [kos.sem_create(0)!, kos.sem_create(0)!];
  const handler = load(kos, 'gate', { begun, open });
  const fd = kos.fs_open('/gate/file', O_RDWR);
  const thread = startCalls(kos, ['fs_read', fd, BUFFER], ['fs_read', fd, BUFFER], ['fs_open', '/gate/slow', O_RDWR]);
  kos.sem_wait(begun);
  kos.fs_write(fd, BUFFER);
  kos.sem_wait(begun);
  expect([kos.fs_close(fd), namesIn(kos, '/ram')]).toEqual([0, []]);
  kos.sem_signal(open);
  kos.sem_wait(begun);
  expect(namesIn(kos, '/ram')).toEqual(['closed']);
  expectErrno(kos, kos.nmmgr_handler_remove(handler), D.EBUSY);
  kos.sem_signal(open);
  expect(kos.thd_join(thread)).toEqual(['', '', fd]);
});

test('two handlers that call each other from two threads do not deadlock', () => {
  const kos = bootForTest();
  const barrier = kos.thd_barrier_create(2);
  load(kos, 'relay', { pathname: '/a', to: '/b', barrier });
  load(kos, 'relay', { pathname: '/b', to: '/a', barrier });
  const thread = startCalls(kos, ['fs_stat', '/a/x']);
  expect([kos.fs_stat('/b/x'), kos.thd_join(thread)]).toMatchObject([{ st_size: 7 }, [{ st_size: 7 }]]);
});

test('a module that gives no handler is refused with the cause', () => {
  const kos = bootForTest();
  expectErrno(kos, kos.loadHandler(new URL('missing.js', import.meta.url)), D.ENOENT);
  expectErrno(kos, kos.loadHandler(urlOf('unknown')), D.ENOENT);
  expectErrno(kos, kos.loadHandler(urlOf('nothing')), D.EFAULT);
  expectErrno(kos, kos.loadHandler(urlOf('broken')), D.EIO);
  expectErrno(
    kos,
    kos.loadHandler(urlOf('alphabet'), () => 0),
    D.EINVAL,
  );
  expectErrno(kos, kos.loadBlockDevice(urlOf('alphabet'), '/abc'), D.EINVAL);
});

test.for(['mjs', 'mts'])('a .%s script that is running passes its own factory, and is not run twice', (extension) => {
  const path = join(scratchFolder(), `main.${extension}`);
  writeFileSync(
    path,
    `import { isMainThread } from 'node:worker_threads';
    import { boot } from '${PACKAGE_URL}';
    export const make = () => ({ nmmgr: { pathname: '/own' }, readlink: () => 'answer' });
    export const ask = (kos) => kos.fs_readlink('/own/a');
    if (isMainThread) {
      const kos = boot();
      const url = new URL('#make', import.meta.url);
      console.log(kos.loadHandler(url), kos.lastError);
      kos.nmmgr_handler_add(kos.loadHandler(url, null, make));
      console.log(kos.thd_join(kos.thd_create(0, new URL('#ask', import.meta.url))));
    }`,
  );
  const flags = extension === 'mts' ? ['--import', 'tsx'] : [];
  const { stdout, stderr } = spawnSync(process.execPath, [...flags, path], { encoding: 'utf8' });
  expect(stdout, stderr).toMatch(/^null .* third argument\nanswer\n$/);
});
