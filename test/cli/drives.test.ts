import { spawn } from 'node:child_process';
import { closeSync, constants, mkdirSync, openSync, statSync, writeFileSync } from 'node:fs';
import { createImage, imageInfo } from 'dreamdisk';
import { beforeEach, describe, expect, onTestFinished, test, type TestContext } from 'vitest';
import { dice } from '../support/dice.js';
import { needs, shell } from '../support/judges.js';
import { kosElf } from '../support/samples.js';
import { failure, JUDGES } from './command.js';
import { commandBench } from './in-process.js';

const PARTITIONS = `sfdisk --verify i | grep -q 'No errors'; sfdisk -d i | grep -oP 'start=.*size= *\\d+' | tr -d ' '`;

beforeEach((context) => needs(context, ...JUDGES));

describe('sizes', () => {
  test('--size in sectors, rest and cluster= give a drive of just that size', async () => {
    const { sh, run, path } = commandBench();
    expect(await run('create i --size 23444164s -p fat32:rest,cluster=32K')).toEqual({
      status: 0,
      stdout: '',
      stderr: '',
    });
    expect(statSync(path('i')).size).toBe(23444164 * 512);
    expect(sh(PARTITIONS)).toBe('start=2048,size=23442116\n');
    expect(sh('minfo -i i@@1M')).toContain('cluster size: 64 sectors');
  });

  test('rest leaves room for the partitions after it, and KOS is spoken for', async () => {
    const { sh, run } = commandBench();
    const { stderr } = await run('create i -s 30M -p fat16:3M -p fat16:rest -p cruz:1M -p fat16:3M -p fat:1000K');
    expect(sh(PARTITIONS)).toMatch(/^start=2048,size=6144\nstart=8192,size=38912\n.*start=59392,size=2000\n$/s);
    expect(stderr).toMatch(/hd2: KOS has no driver.*\n.*hd4: .*logical.*\n.*hd5: .*logical/);
    expect((await run('create j -p fat:2M')).stderr).toMatch(/KOS misreads some files on FAT12/);
    sh(`truncate -s 0 i; truncate -s 4M i; partition <<< $'label: gpt\\nsize=1M'`);
    expect((await run('info i')).stdout).toMatch(/KOS cannot read a GPT/);
  });

  test('names that KOS cannot reach are pointed out', async () => {
    const { sh, run } = commandBench();
    sh(`mkdir -p d/sub; touch d/ü d/sub/'A long name '{1..9} d/{1..14}`);
    expect((await run('create i -p fat16:4M,cluster=512,from=d')).stderr).toMatch(
      /\/hd0 and 1 more: too many names for KOS.*\n.*\/hd0\/ü: .*not ASCII\n$/,
    );
    sh('rm d/ü');
    expect((await run('create j -p fat32:300M,from=d')).stderr).toBe('');
  });

  test('a size in GB is explained', async () => {
    const { stderr } = await commandBench().run('create i -p fat32:1GB');
    expect(stderr).toMatch(/1GB is taken for 1 GiB, 1073741824 bytes.*about 1000000000.*--size/);
  });

  test.for([
    ['fat', 600],
    ['fat', 5],
    ['fat12', 250],
    ['fat16,cluster=512', 200],
    ['cruz', 100],
  ] as const)('%s fits a folder of %i entries closely', async ([kind, count]) => {
    const { ok, path } = commandBench();
    const roll = dice(count);
    const isFlat = kind === 'fat';
    mkdirSync(path('d/sub'), { recursive: true });
    for (let n = 0; n < count; n++) {
      const name = `${n}`.padEnd(1 + roll(kind === 'cruz' ? 27 : 70), 'x');
      writeFileSync(
        path(`d/${isFlat || n % 8 === 0 ? '' : 'sub/'}${name}`),
        Buffer.alloc(roll(isFlat ? 900 : 30000), n),
      );
    }
    await ok(`create i -p ${kind.replace(/,|$/, ':fit$&')},from=d`);
    await ok('verify i d /hd0');
    const [{ type, freeBytes, blockBytes }] = (await imageInfo(path('i'))).volumes;
    // So little is padded to the smallest volume that has room for the names in its root.
    if (isFlat) expect(type).toBe(count > 512 ? 'fat32' : 'fat16');
    else expect(freeBytes! / blockBytes!).toBeLessThan(20);
  });

  test.for([
    ['-p fat:rest', 2, /rest needs --size/],
    ['-s 9M -p fat:rest -p cruz:rest', 2, /only one/],
    ['-p fat:fit', 2, /fit needs from=/],
    ['-s 9M -p fat:9M', 1, /does not fit on a disk of 18432 sectors/],
    ['-s 9M -p fat:8M -p fat:rest', 1, /nothing of the disk is left/],
    ['-p fat32:64M,cluster=32K', 1, /too small for fat32.* of 32768 bytes/],
    ['-p fat:64M,cluster=3K', 1, /power of two/],
    ['-p cruz:1M,cluster=4K', 1, /no cluster size/],
  ] as const)('create i %s is refused', async ([options, status, reason]) => {
    expect(await commandBench().run(`create i ${options}`)).toEqual(failure(reason, status));
  });

  test('createImage refuses unknown keys', async () => {
    const image = commandBench().path('i');
    const partition = { type: 'fat', size: 1 << 20 } as const;
    await expect(createImage(image, { partitions: [partition], froce: true } as never)).rejects.toThrow("mean 'force'");
    await expect(createImage(image, { partitions: [{ ...partition, lable: 'X' } as never] })).rejects.toThrow(
      "mean 'label'",
    );
  });
});

describe('a block device', () => {
  /** A loop device of this test's own, on the image `i` with a GPT and a volume. */
  function loopBench(context: TestContext) {
    const bench = commandBench();
    bench.sh(
      `truncate -s 20M i; partition <<< $'label: gpt\\nsize=8M'; mkfs.fat -n OLD --offset 2048 i 8192 2>&1; cp i before`,
    );
    const { status, stdout } = bench.attempt('losetup --find --show i');
    if (status !== 0) context.skip('left out: needs the right to make a loop device');
    const device = stdout.trim();
    onTestFinished(() => void shell(`losetup -d ${device}`));
    return { ...bench, device };
  }

  test('is shown, and erased only by force and with options that work', async (context) => {
    const { sh, run, ok, device } = loopBench(context);
    const create = `create ${device} -p fat16:rest,from=d`;
    sh('mkdir d big; seq 9999 > d/a; truncate -s 30M big/a');
    expect(await run(create)).toEqual(failure(/Model: loop device.*20 MiB, 40960 sectors, GPT.*OLD.*add --force/s));
    expect(await run(`create ${device} -f -p fat16:rest,from=big`)).toEqual(failure(/too full/));
    expect(await run(`${create} -f --size 21M`)).toEqual(failure(/has 40960 sectors/));
    await expect(createImage(device, { partitions: [], force: true })).rejects.toThrow('not a regular file');
    sh('cmp i before');
    await ok(`${create} -f`);
    expect(statSync(device).isBlockDevice()).toBe(true);
    expect(sh(`${PARTITIONS}; wipefs -i -O TYPE i`)).toBe('start=2048,size=38912\ndos\n');
    sh('fsck_at 1 19; mtype -i i@@1M ::a | cmp - d/a');
  });

  test('keeps no trace of its GPT behind a volume without a table', async (context) => {
    const { sh, ok, device } = loopBench(context);
    await ok(`create ${device} -f --unpartitioned -p fat16:4M`);
    expect(sh('wipefs -i -O TYPE i | uniq')).toBe('vfat\n');
  });

  test('is refused while another process has it open, or the host holds it', async (context) => {
    const { sh, run, device } = loopBench(context);
    const create = `create ${device} -f -p fat16:rest`;
    // The claim that a mount makes.
    const descriptor = openSync(device, constants.O_RDONLY | constants.O_EXCL);
    expect(await run(create)).toEqual(failure(/busy/));
    const holder = spawn('sleep', ['60'], { stdio: [descriptor, 'ignore', 'ignore'] });
    onTestFinished(() => void holder.kill());
    closeSync(descriptor);
    expect(await run(create)).toEqual(failure(`in use: process ${holder.pid} \\(sleep\\)`));
    sh('cmp i before');
  });
});

test.for([
  '-p fat:fit',
  '-p fat:64M',
  '-p fat32:fit',
  '--size 234441648s -p fat32:rest,label=GAMES',
  '--size 500G -p fat:rest,cluster=64K',
])("KOS's own driver reads and writes what create %s makes", async (options, context) => {
  const program = kosElf(context, 'fat-rw');
  const { sh, ok } = commandBench();
  sh('mkdir d; echo Filled by create > d/hello.txt; truncate -s 300K d/room');
  await ok(`create i ${options},from=d`);
  await ok('rm i /hd0/room');
  expect(sh(`dreamdisk run '${program}' --disk i`)).toMatch(/hello.txt: Filled by create\r?\n.*crc 7b1af6d6.*done/s);
  expect(await ok('cat i', '/hd0/out/A long file name.txt')).toBe('written by KOS\n');
});
