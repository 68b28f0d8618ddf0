// What the host knows of a block device. Only Linux tells, through /sys and /proc; elsewhere the checks find nothing.
import { readdirSync, readFileSync, readlinkSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { imageInfo } from 'dreamdisk';
import { SECTOR_SIZE } from 'dreamdisk/hw';
import { describeError, warn } from '../terminal/failure.js';
import { printError } from '../terminal/output.js';
import { printable, sizeText } from '../terminal/text.js';
import { describeImage } from './summary.js';

function orNothing<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

const textOf = (...path: string[]): string | undefined => orNothing(() => readFileSync(join(...path), 'utf8').trim());
const namesIn = (folder: string): string[] => orNothing(() => readdirSync(folder)) ?? [];

/** Linux's `major:minor` of a block device. */
function numberOf(path: string): string | undefined {
  const stats = orNothing(() => statSync(path, { bigint: true }));
  if (!stats?.isBlockDevice()) return undefined;
  return `${(stats.rdev >> 8n) & 0xfffn}:${(stats.rdev & 0xffn) | ((stats.rdev >> 12n) & 0xfff00n)}`;
}

/** A slip such as `/dev/sdz` must not make a file there. */
export function isBlockDevice(path: string): boolean {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats && /^\/dev(\/disk\/[^/]+|\/mapper)?$/.test(dirname(resolve(path))))
    throw new Error(`${path}: no such device`);
  return stats?.isBlockDevice() ?? false;
}

export class BlockDevice {
  private readonly sysfs: string;
  /** Its own number, and those of its partitions. */
  private readonly numbers: string[];

  constructor(private readonly path: string) {
    const number = numberOf(path)!;
    this.sysfs = `/sys/dev/block/${number}`;
    this.numbers = [number, ...namesIn(this.sysfs).flatMap((name) => textOf(this.sysfs, name, 'dev') ?? [])];
  }

  /** Shows on standard error what is about to be erased. */
  async show(): Promise<void> {
    const { path, sysfs } = this;
    const backingFile = textOf(sysfs, 'loop/backing_file');
    const named = ['vendor', 'model', 'name'].flatMap((field) => textOf(sysfs, 'device', field) || []).join(' ');
    const lines = [printable(`Model: ${named || (backingFile ? `loop device on ${backingFile}` : 'unknown')}`)];
    try {
      lines.push(...describeImage(path, await imageInfo(path)));
    } catch (error) {
      const sectors = Number(textOf(sysfs, 'size'));
      if (sectors > 0) lines.push(printable(`${path}: ${sizeText(sectors * SECTOR_SIZE)}, ${sectors} sectors`));
      lines.push(printable(describeError(error)));
    }
    printError(lines.map((line) => `${line}\n`).join(''));
  }

  /** Throws if it must not be formatted, even by force. The exclusive open has the last word on mounts. */
  check(getsTable: boolean): void {
    const { path, sysfs } = this;
    const use = this.mount() ?? this.otherProcess();
    if (use) throw new Error(`${path} is in use: ${use}`);
    if (textOf(sysfs, 'ro') === '1') throw new Error(`${path} is write-protected`);
    if (getsTable && textOf(sysfs, 'partition')) {
      const drive = `/dev/${basename(dirname(realpathSync(sysfs)))}`;
      throw new Error(`${path} is one partition: name the whole drive, ${drive}, or add --unpartitioned`);
    }
    const sectorBytes = Number(textOf(sysfs, 'queue/logical_block_size') ?? SECTOR_SIZE);
    if (sectorBytes !== SECTOR_SIZE) {
      warn(
        `${path} shows sectors of ${sectorBytes} bytes and a console uses ${SECTOR_SIZE}: this host may not mount the result`,
      );
    }
  }

  private mount(): string | undefined {
    const mounts = textOf('/proc/self/mountinfo')?.split('\n') ?? [];
    const fields = mounts.map((line) => line.split(' ')).find(([, , number]) => this.numbers.includes(number));
    return fields && `it is mounted at ${fields[4]}; unmount it first`;
  }

  private otherProcess(): string | undefined {
    const isThis = (link: string): boolean =>
      (orNothing(() => readlinkSync(link))?.startsWith('/dev/') ?? false) &&
      this.numbers.includes(numberOf(link) ?? '');
    const holder = namesIn('/proc')
      .filter((name) => /^\d+$/.test(name) && Number(name) !== process.pid)
      // udev looks into a device for a moment whenever it has changed.
      .filter((pid) => !textOf('/proc', pid, 'comm')?.includes('udev'))
      .find((pid) => namesIn(`/proc/${pid}/fd`).some((descriptor) => isThis(`/proc/${pid}/fd/${descriptor}`)));
    return holder && `process ${holder} (${textOf('/proc', holder, 'comm')}) has it open`;
  }
}
