// Partitions a disk, formats it as FAT32 and Cruz, and has four threads copy files between the two.
import { boot, createImage, memoryMedia, O_CREAT, O_WRONLY, partitionDisk } from 'dreamdisk';
import type { Kernel, PartitionSpec, semaphore_t, thd_barrier_t } from 'dreamdisk';

const MIB = 1024 * 1024;
const PARTITIONS: PartitionSpec[] = [
  { type: 'fat32', size: 64 * MIB, label: 'DREAMDISK' },
  { type: 'cruz', size: 32 * MIB },
];
const DISK_BYTES = 98 * MIB;
const [FAT, CRUZ] = ['/fat', '/cruz'];
const THREADS = 4;
/** The semaphore lets this many copy at once. Each volume has its own lock, so they meet at the bus. */
const COPIERS = 3;
/** From a part of one sector to a file that needs Cruz's double indirect blocks. */
const FILE_SIZES = [100, 5_000, 64_000, 300_001, 700_000, 1_500_000];

interface Job {
  thread: number;
  barrier: thd_barrier_t;
  semaphore: semaphore_t;
}

/** Kernel calls fail as in C, with a negative number or null. */
function must<Result>(kos: Kernel, result: Result | null): Result {
  if (result === null || (typeof result === 'number' && result < 0)) throw new Error(kos.lastError);
  return result;
}

/** Even threads copy from FAT to Cruz, odd ones the other way. */
function filesOf(thread: number): { original: string; copy: string; size: number; seed: number }[] {
  const [from, to] = thread % 2 === 0 ? [FAT, CRUZ] : [CRUZ, FAT];
  return FILE_SIZES.map((size, index) => {
    const name = `thread ${thread} file ${index}.bin`;
    return {
      original: `${from}/originals/${name}`,
      copy: `${to}/copies/${name}`,
      size,
      seed: 1 + thread * 100 + index,
    };
  });
}

/** Xorshift noise, so that a misplaced sector cannot pass for the right one. */
function contentOf({ size, seed }: { size: number; seed: number }): Uint8Array {
  const words = new Int32Array(Math.ceil(size / Int32Array.BYTES_PER_ELEMENT));
  for (let i = 0, state = seed; i < words.length; i++) {
    state ^= state << 13;
    state ^= state >>> 17;
    words[i] = state ^= state << 5;
  }
  return new Uint8Array(words.buffer, 0, size);
}

/** What each thread runs. Returns the bytes that it copied. */
export function copier(kos: Kernel, { thread, barrier, semaphore }: Job): number {
  const files = filesOf(thread);
  try {
    for (const file of files) {
      const fd = must(kos, kos.fs_open(file.original, O_WRONLY | O_CREAT));
      must(kos, kos.fs_write(fd, contentOf(file)));
      must(kos, kos.fs_close(fd));
    }
  } finally {
    // Also after a failure, or the others would wait for ever.
    kos.thd_barrier_wait(barrier);
  }
  let copied = 0;
  for (const { original, copy } of files) {
    must(kos, kos.sem_wait(semaphore));
    try {
      copied += must(kos, kos.fs_copy(original, copy));
    } finally {
      kos.sem_signal(semaphore);
    }
  }
  return copied;
}

/** FAT goes over DMA and Cruz over PIO, to show both. */
function mount(kos: Kernel): void {
  must(kos, kos.fs_fat_mount(FAT, must(kos, kos.g1_ata_blockdev_for_partition(0, 1)).dev, 1));
  must(kos, kos.fs_cruz_mount(CRUZ, must(kos, kos.g1_ata_blockdev_for_partition(1, 0)).dev, 1));
}

function copyInThreads(kos: Kernel): number {
  for (const volume of [FAT, CRUZ]) {
    for (const name of ['originals', 'copies']) must(kos, kos.fs_mkdir(`${volume}/${name}`));
  }
  const barrier = must(kos, kos.thd_barrier_create(THREADS));
  const semaphore = must(kos, kos.sem_create(COPIERS));
  const threads = Array.from({ length: THREADS }, (_, thread) =>
    must(kos, kos.thd_create(false, new URL('#copier', import.meta.url), { thread, barrier, semaphore } satisfies Job)),
  );
  return threads.reduce((sum, thread) => sum + (kos.thd_join(thread) as number), 0);
}

/** Mounts afresh, so that the bytes come from the drive and not from a cache. Returns the number of files. */
function verify(kos: Kernel): number {
  must(kos, kos.fs_fat_unmount(FAT));
  must(kos, kos.fs_cruz_unmount(CRUZ));
  mount(kos);
  const files = Array.from({ length: THREADS }, (_, thread) => filesOf(thread)).flat();
  for (const file of files) {
    const expected = contentOf(file);
    for (const path of [file.original, file.copy]) {
      if (Buffer.compare(must(kos, kos.fs_load(path)), expected) !== 0) throw new Error(`${path} came back changed`);
    }
  }
  return 2 * files.length;
}

const mebibytes = (bytes: number): string => `${(bytes / MIB).toFixed(1)} MiB`;

function report(kos: Kernel, say: (line: string) => void): void {
  const row = (name: string, value: string | number): void => say(`  ${name.padEnd(24)}${String(value).padStart(10)}`);
  const { commands, pioBytes, dmaBytes, busWaits, consoleTime } = kos.stats();
  say('\nATA commands');
  for (const [name, count] of Object.entries(commands).sort(([, a], [, b]) => b - a)) row(name, count);
  say('\nG1 bus');
  row('PIO bytes', pioBytes);
  row('DMA bytes', dmaBytes);
  row('Waits for the bus', busWaits);
  row('Console time', `${(consoleTime / 1e9).toFixed(3)} s`);
}

function run(kos: Kernel, say: (line: string) => void): void {
  must(kos, kos.g1_ata_init());
  for (const { slot, firstSector } of partitionDisk(kos, PARTITIONS)) {
    say(`Partition ${slot}: ${PARTITIONS[slot].type}, ${mebibytes(PARTITIONS[slot].size)} from sector ${firstSector}`);
  }
  mount(kos);
  say(`${THREADS} threads write files, meet at a barrier, and copy between the volumes, ${COPIERS} at a time`);
  say(`Copied ${mebibytes(copyInThreads(kos))}`);
  say(`Verified every byte of ${verify(kos)} files after a remount`);
  report(kos, say);
}

/** Runs the demo in memory, or on a new `image`. */
export async function demo(say: (line: string) => void, image?: string, force = false): Promise<void> {
  if (image !== undefined) {
    return createImage(image, { partitions: [], size: DISK_BYTES, force, populate: (kos) => run(kos, say) });
  }
  const kos = boot({ disk: memoryMedia(DISK_BYTES) });
  try {
    run(kos, say);
  } finally {
    await kos.shutdown();
  }
}
