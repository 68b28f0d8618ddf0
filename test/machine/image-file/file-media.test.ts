import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  closeSync,
  linkSync,
  openSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { gzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test } from 'vitest';
import { attachFileMedia, fileMedia } from '../../../machine/image-file/file-media.js';
import { builtUrl } from '../../support/built.js';
import { shell } from '../../support/judges.js';
import { scratchFolder } from '../../support/scratch.js';

const MODULE = JSON.stringify(builtUrl('machine/image-file/file-media.js'));
const sector = (value: number) => new Uint8Array(512).fill(value);

function imageOf(content: Uint8Array | string = new Uint8Array(4096)) {
  const path = join(scratchFolder(), 'disk.img');
  writeFileSync(path, content);
  return path;
}

function open(path: string, readOnly = false) {
  const media = fileMedia(path, { readOnly });
  onTestFinished(() => media.close());
  return media;
}

describe('transfers', () => {
  test('sectors past 2 TiB of a sparse image round-trip, and a partial last sector is left out', () => {
    const path = imageOf();
    truncateSync(path, 3 * 2 ** 40 + 100);
    const media = open(path);
    expect(media.sectors).toBe(3 * 2 ** 31);
    media.write(media.sectors - 1, 1, sector(7));
    media.flush();
    const bytes = new Uint8Array(new SharedArrayBuffer(1024));
    media.read(media.sectors - 2, 2, bytes);
    expect([...bytes]).toEqual([...sector(0), ...sector(7)]);
    expect(() => media.write(media.sectors, 1, sector(1))).toThrow(/has 6442450944/);
  });

  test('a file that shrank under us is an error, not zeros', () => {
    const path = imageOf();
    const media = open(path);
    truncateSync(path, 1024);
    expect(() => media.read(1, 2, new Uint8Array(1024))).toThrow(/sector 2 of the image .*shrunk/);
  });

  test('a read-only image refuses writes', () => {
    expect(() => open(imageOf(), true).write(0, 1, sector(1))).toThrow(/read-only/);
  });

  test('another thread writes through the shared handle', async () => {
    const path = imageOf();
    const code = `import(${MODULE}).then((module) =>
      module.attachFileMedia(require('node:worker_threads').workerData).write(1, 1, new Uint8Array(512).fill(9)))`;
    await once(new Worker(code, { eval: true, workerData: open(path).share() }), 'exit');
    expect(readFileSync(path)[512]).toBe(9);
  });

  test('a handle that outlives the image never writes to the file that got its descriptor', () => {
    const [path, other] = [imageOf(), imageOf()];
    const media = fileMedia(path);
    const attached = attachFileMedia(structuredClone(media.share()));
    media.close();
    const descriptor = openSync(other, 'r+');
    onTestFinished(() => closeSync(descriptor));
    expect(() => attached.write(0, 1, sector(1))).toThrow(/is closed/);
    expect(readFileSync(other)[0]).toBe(0);
  });
});

describe('what is no image', () => {
  test.for([
    ['', /is empty/],
    ['abc', /less than one sector/],
    [gzipSync(new Uint8Array(4096)), /gzip.*gunzip/],
    [Buffer.from('fd377a585a00', 'hex'), /xz/],
    [Buffer.from('28b52ffd', 'hex'), /zstd/],
    [Buffer.from('514649fb00000003'.padEnd(2048, '0'), 'hex'), /qcow2.*qemu-img convert/],
    ['conectix'.padEnd(1024), /dynamic VHD/],
  ] as const)('is refused with the reason: $1', ([content, reason]) => {
    expect(() => fileMedia(imageOf(content))).toThrow(reason);
  });

  test('a missing file, a directory and a pipe are named as such', () => {
    const folder = scratchFolder();
    shell('mkfifo pipe', folder);
    expect(() => fileMedia(join(folder, 'absent'))).toThrow(/absent: no such file/);
    expect(() => fileMedia(folder)).toThrow(/is a directory/);
    expect(() => fileMedia(join(folder, 'pipe'), { readOnly: true })).toThrow(/neither a file nor a block device/);
  });
});

describe('one writer at a time', () => {
  const CONTENDER = `const { fileMedia } = await import(${MODULE});
    try { fileMedia(process.argv[1]); console.log(process.pid); } catch (error) { console.log(error.code); }
    setTimeout(() => {}, 60_000);`;

  /** Starts a process that tries to take the image and then idles. Gives its pid, or the error's code. */
  async function contend(path: string, wrapper = 'exec "$@"') {
    const node = [process.execPath, '--input-type=module', '-e', CONTENDER, path];
    const child = spawn('sh', ['-c', wrapper, 'sh', ...node], { stdio: ['ignore', 'pipe', 'inherit'] });
    onTestFinished(() => void child.kill('SIGKILL'));
    return String(await once(child.stdout, 'data')).trim();
  }

  test('a second writer is refused under any name, a reader is not, and closing lets the next in', () => {
    const path = imageOf();
    symlinkSync(path, `${path}.symbolic`);
    linkSync(path, `${path}.hard`);
    const first = open(path);
    for (const suffix of ['', '.symbolic', '.hard']) expect(() => fileMedia(path + suffix)).toThrow(/another writer/);
    expect(open(path, true).sectors).toBe(8);
    expect(readdirSync(join(path, '..'))).toHaveLength(3);
    first.close();
    expect(open(path).sectors).toBe(8);
  });

  test('of four processes that start together, exactly one gets the image', async () => {
    const path = imageOf();
    const answers = await Promise.all([1, 2, 3, 4].map(() => contend(path)));
    expect(answers.filter((answer) => answer === 'EBUSY')).toHaveLength(3);
  });

  test('a killed writer does not block the next, even as a zombie', async (context) => {
    if (process.platform !== 'linux') context.skip('needs /proc');
    const path = imageOf();
    // `sleep` inherits the writer as its child and never reaps it.
    const pid = Number(await contend(path, '"$@" & exec sleep 60'));
    try {
      expect(() => fileMedia(path)).toThrow(/another writer/);
    } finally {
      process.kill(pid, 'SIGKILL');
    }
    await expect.poll(() => readFileSync(`/proc/${pid}/status`, 'utf8')).toMatch(/zombie.*Threads:\t1\n/s);
    expect(open(path).sectors).toBe(8);
  });
});
