import { join } from 'node:path';
import { PACKAGE_URL, PROJECT } from '../support/built.js';
import { COMMAND, inFreshProcess, node } from './fresh-process.js';
import { freshImage, IMAGE, medianOf, MIB, milliseconds, type Finding } from './measure.js';

const MEMORY_LIMIT_MIB = 200;

/** Runs `body` on the mounted image in a process of its own. */
function inOwnProcess(body: string): { mountMs: number; peakMib: number } {
  const script = `
    import { boot, O_CREAT, O_RDWR } from '${PACKAGE_URL}';
    const start = performance.now();
    const kos = boot({ disk: ${JSON.stringify(IMAGE)} });
    if (!kos.mountAll()[0].path) throw new Error(kos.lastError);
    const mountMs = performance.now() - start;
    const fd = kos.fs_open('/hd0/large.bin', O_RDWR | O_CREAT);
    const bytes = Buffer.alloc(65536);
    ${body}
    await kos.shutdown();
    const peakKib = /VmHWM:\\s*(\\d+)/.exec(process.platform === 'linux' ? (await import('node:fs')).readFileSync('/proc/self/status', 'utf8') : '')?.[1];
    console.log(JSON.stringify({ mountMs, peakMib: (peakKib ?? process.resourceUsage().maxRSS) / 1024 }));`;
  return JSON.parse(node('--input-type=module', '-e', script));
}

export async function memory(): Promise<Finding[]> {
  await freshImage('fat32', 3200 * MIB);
  const stream = inOwnProcess(`
    const calls = 3 * 2 ** 30 / bytes.length;
    for (let i = 0; i < calls; i++) if (bytes.writeUInt32LE(i), kos.fs_write(fd, bytes) < 0) throw new Error(kos.lastError);
    kos.fs_seek(fd, 0, 0);
    for (let i = 0; i < calls; i++) if (kos.fs_read(fd, bytes) < 0 || bytes.readUInt32LE() !== i) throw new Error('bad read');`);
  await freshImage('fat32', 2 ** 41 - MIB);
  const huge = inOwnProcess('if (kos.fs_write(fd, bytes) < 0) throw new Error(kos.lastError);');
  const peak = (what: string, { peakMib }: typeof huge): Finding => [
    `Peak memory, ${what}`,
    `${peakMib.toFixed(0)} MiB`,
    `under ${MEMORY_LIMIT_MIB}`,
    peakMib < MEMORY_LIMIT_MIB,
  ];
  const [early, , , , , late] = inFreshProcess<number[]>('fresh-rounds.js', 'manyBoots', 700).slice(1);
  return [
    [
      'Memory after 200 and 700 boots with threads',
      `${early.toFixed(0)} and ${late.toFixed(0)} MiB`,
      'within a tenth',
      late < 1.1 * early,
    ],
    peak('writing and reading a 3 GiB file', stream),
    peak('mounting a 2 TiB volume and writing a file', huge),
    ['Booting and mounting that volume', `${huge.mountMs.toFixed(0)} ms`, 'under 1000', huge.mountMs < 1000],
  ];
}

export async function startUp(): Promise<Finding[]> {
  await freshImage();
  const time = (...args: string[]) => medianOf(() => milliseconds(() => node(...args)), 21);
  const empty = await time('-e', '');
  const against = async (what: string, most: number, ...args: string[]): Promise<Finding> => {
    const ms = await time(COMMAND, ...args);
    const figure = `${(ms / empty).toFixed(1)} times: ${ms.toFixed(0)} ms against ${empty.toFixed(0)}`;
    return [`\`dreamdisk ${what}\` against an empty Node start`, figure, `${most} or less`, ms / empty <= most];
  };
  return [
    await against('ls', 3, 'ls', IMAGE, '/hd0'),
    await against('run barrier.ts', 7, 'run', join(PROJECT, 'roms/examples/barrier.ts')),
  ];
}
