// Programs built with KallistiOS, run by the command as their authors would run them.
import { readFileSync } from 'node:fs';
import { expect, test, type TestContext } from 'vitest';
import { crc32 } from '../../../hw/support/crc32.js';
import { JUDGES, workbench } from '../../cli/command.js';
import { needs } from '../../support/judges.js';
import { kosElf } from '../../support/samples.js';

const FILES = `mkdir files; echo 'Hello from the disk' > files/hello.txt
  repeat() { head -c $2 /dev/zero | tr '\\0' "$1"; }
  repeat A 32768 > files/save.dat
  { printf '\\1\\0\\0\\0'; repeat A 32760; } > slot
  { cat slot; gzip < slot | tail -c 8 | head -c 4; } > files/slot0.dat
  repeat '\\0' 32768 > files/slot1.dat`;
const partitioned = (size: string, type: string) => `${FILES}; truncate -s ${size} i; partition <<< 2048,,${type}`;
const fat = (options: string) => `mkfs.fat ${options} --offset 2048 i >&2; mcopy -i i@@1M files/* ::`;
const DISKS = {
  fat16: `${partitioned('33M', '6')}; ${fat('-F 16 -s 4')}`,
  fat32: `${partitioned('301M', 'c')}; ${fat('-F 32 -s 8')}`,
  ext2: `${partitioned('33M', '83')}
    mke2fs -q -t ext2 -b 1024 -I 128 -O none,filetype,sparse_super -E offset=1048576 -d files i 32M`,
};
const TOUR = /hello.txt: Hello from the disk\ndata.bin: 200000 bytes, crc 7b1af6d6\n(out: .*\n){2}done\n/;

const FSCK_CHATTER = /^(fsck.fat .*|Leaving filesystem unchanged.|volume: .*|\/OUT|)$/;
/** KOS writes only the first FAT, and its mkdir gives `.` and `..` the place of the new entry. */
const KOS_OWN_FAULTS = /FATs differ but appear to be intact|Using first FAT|Invalid '\.\.?' entry/;

function bench(context: TestContext, disk?: keyof typeof DISKS) {
  kosElf(context, 'hello');
  needs(context, ...JUDGES);
  const place = workbench();
  if (disk) place.sh(DISKS[disk]);
  const run = (name: string, flags = '') =>
    place.attempt(`dreamdisk run --strict ${disk ? '--disk i' : ''} ${flags} '${kosElf(context, name)}'`);
  const damage = () => {
    const { stderr } = place.attempt('fsck_at 1 300');
    expect(stderr).toMatch(/volume: \d+ files/);
    return stderr.split('\n').filter((line) => !FSCK_CHATTER.test(line) && !KOS_OWN_FAULTS.test(line));
  };
  return { ...place, run, damage };
}

const passes = (output: string | RegExp) => ({ status: 0, stdout: expect.stringMatching(output), stderr: '' });

test('hello greets, and breaks no rule', (context) => {
  expect(bench(context).run('hello')).toEqual(passes(/A0: Dreamcast Controller[^]*\nHello,? world!\n/));
});

test("the exit status is the program's, also when it is stripped or a raw binary", (context) => {
  const { run, sh, attempt } = bench(context);
  needs(context, 'sh4-linux-gnu-objcopy');
  const elf = `'${kosElf(context, 'exit-code')}'`;
  sh(`sh4-linux-gnu-objcopy -S ${elf} stripped.elf; sh4-linux-gnu-objcopy -O binary ${elf} raw.bin`);
  const { status, stdout } = run('exit-code');
  expect([status, stdout]).toEqual([42, expect.stringContaining('returning 42\n')]);
  for (const file of ['stripped.elf', 'raw.bin'])
    expect(attempt(`dreamdisk run ${file}`)).toMatchObject({ status, stdout });
});

test.for([
  ['assert-fail', 'before the assertion', 'after the assertion', /assertion[^]*\bmain\b/],
  ['crash', 'loading level', 'level loaded', /read_field[^]*parse_header[^]*load_level/],
  ['deadlock-always', 'starting', 'both finished', /deadlock/],
] as const)('%s fails, and the report says where', ([name, before, after, report], context) => {
  const { status, stdout, stderr } = bench(context).run(name);
  expect(status).not.toBe(0);
  expect(stdout).toContain(before);
  expect(stdout).not.toContain(after);
  expect(stderr).toMatch(report);
});

test('float computes as a console does, in two threads', (context) => {
  const { stdout } = bench(context).run('float');
  expect(stdout).toContain(`float: 0.666666687 1.41421354 6.25
double: 0.66666666666666663 1.4142135623730951 6.666666666666667e+299
libm: 0.909297426826 7.389056098931 1.098612288668 0.588002603548`);
  expect(stdout).toContain(`fsca: 0.500 0.866
fsrra: 0.7071
fipr: 70.0
ftrv: 90.0 100.0 110.0 120.0
threads: 1.644434191827 1.202056778222`);
});

test('host-files reads, writes, renames and lists under /pc', (context) => {
  const { run, sh, path } = bench(context);
  sh(`mkdir -p pc/assets; printf 'Hello from the host\\nlast\\n' > pc/input.txt; touch pc/assets/{a,b,c}`);
  expect(run('host-files').status).toBe(2);
  const output = 'Hello from the host\nends with: last\noutput.bin: 100000 bytes, crc b353b8fa\nassets: 3 files\n';
  expect(run('host-files', '--pc pc')).toEqual(passes(output));
  expect(crc32(readFileSync(path('pc/output.bin')))).toBe(0xb353b8fa);
  expect(sh('cat pc/log.txt; ls pc')).toBe('one\ntwo\nassets\ninput.txt\nlog.txt\noutput.bin\n');
});

test.for([
  ['fat-rw', 'fat16'],
  ['fat-rw', 'fat32'],
  ['fat-rw-pio', 'fat16'],
  ['fat-rw-pio', 'fat32'],
] as const)('%s leaves its files on a %s disk', ([name, disk], context) => {
  const { run, sh, path, damage } = bench(context, disk);
  expect(run(name)).toEqual(passes(TOUR));
  expect(damage()).toEqual([]);
  sh('mcopy -i i@@1M ::out/data.bin data.bin');
  expect(sh(`mtype -i i@@1M '::out/A long file name.txt'`)).toBe('written by KOS\n');
  expect(crc32(readFileSync(path('data.bin')))).toBe(0x7b1af6d6);
});

test('ext2-rw leaves its files on an ext2 disk', (context) => {
  kosElf(context, 'ext2-rw');
  needs(context, 'mke2fs', 'e2fsck', 'debugfs');
  const { run, sh, path } = bench(context, 'ext2');
  const result = run('ext2-rw');
  if (result.stdout.includes('g1_ata_read_lba_dma: Unaligned output address')) {
    context.skip("left out: KOS's ext2 gives its DMA driver unaligned buffers, so build ext2-rw with open_disk(0)");
  }
  expect(result).toEqual(passes(TOUR));
  sh(`e2fsck -fn 'i?offset=1048576'; debugfs -R 'dump out/data.bin data.bin' 'i?offset=1048576'`);
  expect(crc32(readFileSync(path('data.bin')))).toBe(0x7b1af6d6);
});

test('threads-disk leaves twelve good files', (context) => {
  const { run, sh, damage } = bench(context, 'fat16');
  expect(run('threads-disk')).toEqual(passes(/(thread \d: 3 of 3 files good\n){4}/));
  expect(damage()).toEqual([]);
  expect(sh(`mtype -i i@@1M '::t*.bin' | wc -c`)).toBe('360000\n');
});

test.for([
  { race: 'total 20, expected 20' },
  { 'race-fixed': 'total 20, expected 20' },
  { deadlock: 'both finished' },
  { save: 'saved', 'save-check': 'save is new' },
  { 'save-safe': 'loaded generation 1\nsaved generation 2', 'save-safe-check': 'generation 2' },
])('without a search, %j', (programs, context) => {
  const { run, damage } = bench(context, 'fat16');
  for (const [name, output] of Object.entries(programs)) expect(run(name)).toEqual(passes(output));
  expect(damage()).toEqual([]);
});
