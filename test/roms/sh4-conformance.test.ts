import { describe, expect, test } from 'vitest';
import { type DriveKind, type Media, runElf, SECTOR_SIZE } from '../../hw/index.js';
import { compileWithDriver, rom, ROMS as FOLDER, run } from '../hw/sh4/build.js';

const ROMS = ['identify', 'chs', 'lba28', 'lba48', 'pio', 'dma', 'errors', 'reset'];
/** Large enough for every test that the drive can take. */
const SECTORS: Record<DriveKind, number> = {
  lba48: 2 ** 32 + 5000,
  lba28: 2 ** 24 + 5000,
  chs: 100_000,
  cf: 2 ** 24 + 5000,
};
const NOT_FOR: Record<DriveKind, string[]> = {
  lba48: [],
  lba28: ['lba48'],
  chs: ['lba28', 'lba48', 'dma'],
  cf: ['lba48', 'dma'],
};

/** The ROMs poll through every seek, so most runs shorten them. */
const timing = { minSeekNs: 20_000, maxSeekNs: 50_000, diagnosticNs: 50_000 };

/** A disk of any size whose sectors all differ. It knows which were ever changed, and which still are. */
function stampedDisk(sectors: number) {
  const changed = new Map<number, Buffer>();
  const everChanged = new Set<number>();
  const stamp = (lba: number) => Buffer.alloc(SECTOR_SIZE, `sector ${lba};`);
  const media: Media = {
    sectors,
    read(lba, count, into) {
      for (let i = 0; i < count; i++) into.set(changed.get(lba + i) ?? stamp(lba + i), i * SECTOR_SIZE);
    },
    write(lba, count, from) {
      for (let i = 0; i < count; i++) {
        const sector = Buffer.from(from.subarray(i * SECTOR_SIZE, (i + 1) * SECTOR_SIZE));
        changed.delete(lba + i);
        if (sector.equals(stamp(lba + i))) continue;
        changed.set(lba + i, sector);
        everChanged.add(lba + i);
      }
    },
    flush() {},
  };
  return { media, changed, everChanged };
}

/** Returns the TAP lines. */
function expectPass(name: string, options: Parameters<typeof run>[1]) {
  const { output, ...result } = run(rom(name), options);
  const lines = output.trim().split('\n');
  const passes = lines.filter((line) => line.startsWith('ok '));
  expect(lines).toEqual(['TAP version 13', ...passes, expect.stringMatching(`^1\\.\\.${passes.length}( # SKIP|$)`)]);
  expect(result).toMatchObject({ exitCode: 0, violations: [] });
  return lines;
}

describe.for(Object.keys(SECTORS) as DriveKind[])('on the %s drive', (drive) => {
  test.for(ROMS)('%s.elf passes or does not apply, and leaves the disk as it was', (name) => {
    const { media, changed } = stampedDisk(SECTORS[drive]);
    const lines = expectPass(name, { media, drive: { base: drive, timing } });
    expect(lines[1].startsWith('1..0 # SKIP')).toBe(NOT_FOR[drive].includes(name));
    if (drive === 'lba48') expect(lines.filter((line) => line.includes('SKIP'))).toEqual([]);
    expect([...changed.keys()]).toEqual([]);
  });
});

test('the LBA48 tests reach the sectors that they name', () => {
  const { media, everChanged } = stampedDisk(SECTORS.lba48);
  expectPass('lba48', { media, drive: { cacheSectors: 0, timing } });
  const aroundCarries = [8, 24, 28, 32].flatMap((bit) => [-2, -1, 0, 1].map((step) => 2 ** bit + step));
  expect([...everChanged]).toEqual([...aroundCarries, SECTORS.lba48 - 2, SECTORS.lba48 - 1]);
});

test.for(['pio', 'dma'])('%s.elf skips its writes on a read-only disk', (name) => {
  const lines = expectPass(name, { media: stampedDisk(5000).media, drive: { timing }, readOnly: true });
  expect(lines.join('\n')).toContain('# SKIP the disk is read-only');
});

test.for(['chs', 'lba28', 'lba48'])('%s.elf passes on a tiny disk', (name) => {
  expectPass(name, { media: stampedDisk(20).media, drive: { timing } });
});

test('dma.elf passes with real seek times', () => {
  expectPass('dma', { media: stampedDisk(5000).media });
});

test('a ROM skips everything when there is no disk', () => {
  expect(expectPass('identify', {})[1]).toBe('1..0 # SKIP no disk');
});

test('a ROM fails on a disk that drops writes', () => {
  const media = { ...stampedDisk(5000).media, write() {} };
  const { exitCode, output } = run(rom('pio'), { media, drive: 'cf' });
  expect(output).toContain('not ok 7 - written sectors read back');
  expect(exitCode).toBe(1);
});

test('a ROM fails, and writes nothing, where it cannot save the sectors first', () => {
  const { media, everChanged } = stampedDisk(5000);
  const faults = [{ kind: 'unreadable', lba: 4992 }] as const;
  expect(run(rom('pio'), { media, drive: 'cf', faults }).exitCode).toBe(2);
  expect(everChanged.size).toBe(0);
});

test('a ROM prints through dcload where it is there, and else on the serial port', () => {
  const firstPiece = (dcload: boolean) => {
    const pieces: string[] = [];
    runElf(rom('identify'), { dcload, onOutput: (bytes) => pieces.push(Buffer.from(bytes).toString()) });
    expect(pieces.join('')).toBe('TAP version 13\n1..0 # SKIP no disk\n');
    return pieces[0];
  };
  expect([firstPiece(true), firstPiece(false)]).toEqual(['TAP version 13\n', 'T']);
});

test('a ROM unlocks the bus that the BIOS locked to start a CD', (context) => {
  const source = `#include "${FOLDER}/conformance/prepare.h"
    int main(void) { BIOS_CHECK_END = 0x42fe; int locked = g1_init(); prepare_console(); return !locked || g1_init(); }`;
  expect(run(compileWithDriver(context, source), { media: stampedDisk(5000).media }).exitCode).toBe(0);
});

describe('survey.elf', () => {
  test.for(['lba48', 'chs'] as const)('measures the %s drive, and sends it nothing that writes', (base) => {
    const commands = new Set<string>();
    const { output, exitCode } = run(rom('survey'), {
      media: stampedDisk(SECTORS[base]).media,
      drive: { base, timing: { ...timing, dmaWordNs: 200 } },
      onEvent: (event) => event.type === 'command' && commands.add(event.name),
    });
    expect([exitCode, [...commands].filter((name) => /WRITE|ERASE|MAX|UNKNOWN/.test(name))]).toEqual([0, []]);
    expect(commands).toContain(base === 'chs' ? 'READ SECTORS' : 'READ DMA EXT');
    expect(output).toMatch(/^reset, busy after SRST: 5\d us$/m);
    expect(output).toMatch(/^disk, after reading past the end: 5110/m);
    expect(/^DMA, word: (\d+) ns$/m.exec(output)?.[1]).toBe(base === 'chs' ? undefined : '200');
    expect(output).not.toContain(Buffer.from('DD00000001').toString('hex').slice(0, 8));
  });

  test('reads the data track of a disc', () => {
    const track = { number: 1, session: 1, lba: 0, sectors: 400, mode: 'mode1', sectorSize: 2048, read() {} } as const;
    const { output } = run(rom('survey'), { disc: { format: 'cdrom', tracks: [track] } });
    expect(output).toMatch(/past the end: f00005\w+2100\n.*2048: 2048 bytes\n.*\d+ us\n.*\d+ us\nend\n$/);
  });

  test('gets to its end with no disk and no disc', () => {
    expect(run(rom('survey')).output).toMatch(/^no disk\n[^]*sense without a TOC: f00002\w+3a00\nend\n$/m);
  });
});
