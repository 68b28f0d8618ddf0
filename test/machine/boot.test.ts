import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { boot, EINVAL, memoryMedia, O_CREAT, O_WRONLY, ShutdownError, type Media } from 'dreamdisk';
import { expect, test } from 'vitest';
import { PACKAGE_URL } from '../support/built.js';
import { bootForTest, expectErrno, must } from '../support/kernel.js';
import { scratchFolder } from '../support/scratch.js';
import { body, start } from '../support/thread-bodies.js';

async function format<Disk extends string | Media>(disk: Disk) {
  const kos = boot({ disk });
  kos.g1_ata_init();
  must(kos, kos.fs_fat_format(kos.g1_ata_blockdev_for_device(1)!));
  await kos.shutdown();
  return disk;
}

function load(disk: string | Media, path: string) {
  const kos = bootForTest({ disk, readOnly: true });
  kos.mountAll();
  expect(kos.fs_fat_check(kos.g1_ata_blockdev_for_device(1)!)).toEqual([]);
  return must(kos, kos.fs_load(path));
}

async function runScript(source: string, files: Record<string, string> = {}) {
  const folder = scratchFolder();
  const image = join(folder, 'hdd.img');
  writeFileSync(image, new Uint8Array(4 << 20));
  await format(image);
  const script = `import { boot } from '${PACKAGE_URL}';\nconst kos = boot({ disk: 'hdd.img' });\n${source}`;
  for (const [name, text] of Object.entries({ ...files, 'main.mjs': script })) writeFileSync(join(folder, name), text);
  return { image, ...spawnSync(process.execPath, ['main.mjs'], { cwd: folder, encoding: 'utf8', timeout: 60_000 }) };
}

test('a missing or empty image, a folder and bad options are refused by name', () => {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'empty.img'), '');
  mkdirSync(join(folder, 'folder.img'));
  for (const name of ['missing.img', 'empty.img', 'folder.img'])
    expect(() => boot({ disk: join(folder, name) })).toThrow(name);
  expect(() => boot({ disk: memoryMedia(1 << 20), drive: 'scsi' as never })).toThrow(/drive/);
  expect(() => boot({ seed: -1 })).toThrow(/seed/);
  expect(() => boot({ disc: 'hdd.img' } as never)).toThrow(/disc/);
  expect(() => boot('hdd.img' as never)).toThrow(/boot\(\{ disk/);
});

test('a failed boot leaves the image unlocked, and an unknown filesystem leaves it unchanged', async () => {
  const image = join(scratchFolder(), 'noise.img');
  const noise = Buffer.alloc(1 << 20, 'noise');
  writeFileSync(image, noise);
  expect(() => boot({ disk: image, drive: 'scsi' as never })).toThrow(/drive/);
  const kos = boot({ disk: image });
  expect(kos.mountAll()).toMatchObject([{ slot: 0, error: 'no FAT or Cruz filesystem was found' }]);
  const dev = kos.g1_ata_blockdev_for_device(1)!;
  expectErrno(kos, kos.fs_fat_mount('/a', dev, 1), EINVAL);
  expectErrno(kos, kos.fs_cruz_mount('/a', dev, 1), EINVAL);
  await kos.shutdown();
  expect(readFileSync(image).equals(noise)).toBe(true);
});

test.for([undefined, 1])(
  'shutdown stops a busy thread between calls and keeps what it wrote (seed %s)',
  async (seed) => {
    const disk = await format(memoryMedia(new Uint8Array(4 << 20)));
    const kos = boot({ disk, seed });
    kos.mountAll();
    const running = kos.sem_create(0)!;
    kos.thd_create(1, body('appendForever'), { path: '/hd0/log', running });
    kos.sem_wait(running);
    await kos.shutdown();
    await kos.shutdown();
    expect(() => kos.fs_open('/hd0/log', 0)).toThrow(ShutdownError);
    const log = load(disk, '/hd0/log');
    expect([log.length % 100, log[1099]]).toEqual([0, 10]);
  },
);

test('shutdown ends a thread that makes no kernel calls', async () => {
  const kos = boot();
  const started = new Int32Array(new SharedArrayBuffer(4));
  start(kos, 'spin', started);
  while (!Atomics.load(started, 0)) kos.thd_sleep(5);
  await expect(kos.shutdown()).resolves.toBeUndefined();
});

test('shutdown writes open files even with the driver stopped and the bus held', async () => {
  const disk = await format(memoryMedia(4 << 20));
  const kos = boot({ disk });
  kos.mountAll();
  kos.fs_write(kos.fs_open('/hd0/a', O_WRONLY | O_CREAT), Uint8Array.of(1, 2));
  kos.g1_ata_shutdown();
  kos.g1_ata_mutex_lock();
  await kos.shutdown();
  expect([...load(disk, '/hd0/a')]).toEqual([1, 2]);
});

test('shutdown rejects when data cannot be written', async () => {
  const kos = boot({ disk: await format(memoryMedia(4 << 20)) });
  kos.mountAll();
  kos.fs_mkdir('/hd0/d');
  kos.g1.inject({ kind: 'writeError', lba: 0, count: 8192 });
  await expect(kos.shutdown()).rejects.toThrow(/not everything could be written/);
});

test.for([
  ['returns', '', 0],
  ['calls process.exit', 'process.exit(5);', 5],
  ['throws', 'throw new Error("oops");', 1],
] as const)('a program that %s without shutdown has its data flushed', async ([, ending, status]) => {
  const result = await runScript(
    `kos.mountAll();
    kos.fs_write(kos.fs_open('/hd0/a', ${O_WRONLY | O_CREAT}), Uint8Array.of(1, 2, 3));
    kos.thd_create(1, new URL('wait.mjs', import.meta.url), kos.sem_create(0));
    ${ending}`,
    { 'wait.mjs': 'export default (kos, sem) => kos.sem_wait(sem);' },
  );
  expect(result.status, result.stderr).toBe(status);
  expect([...load(result.image, '/hd0/a')]).toEqual([1, 2, 3]);
});

test('an async wait keeps the process alive only while it can end; threads print in order and .ts loads', async () => {
  const { status, stdout, stderr } = await runScript(
    `const sem = kos.sem_create(0);
    kos.thd_create(1, new URL('signal.ts', import.meta.url), sem);
    console.log('woken', await kos.sem_wait_async(sem));
    await kos.sem_wait_async(sem).catch((error) => console.log(error.name));`,
    {
      'signal.ts':
        'export default (kos: any, sem: object) => { kos.thd_sleep(50); console.log("signal"); kos.sem_signal(sem); throw new Error("late") };',
    },
  );
  expect({ status, stdout }).toEqual({ status: 0, stdout: 'signal\nwoken 0\nDeadlockError\n' });
  expect(stderr).toMatch(/thread 2 .*never joined: late/);
});

test('a script that boots and names itself as a thread is told why that fails', async () => {
  const { status, stderr } = await runScript(
    `export const idle = () => 0;
    kos.thd_join(kos.thd_create(0, new URL('#idle', import.meta.url)));`,
  );
  expect(status).toBe(1);
  expect(stderr).toMatch(/whose top level calls boot\(\) again.*isMainThread/);
});
