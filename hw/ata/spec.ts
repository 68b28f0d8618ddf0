import { checkInteger, checkKeys, checkOneOf, refuse } from '../support/checks.js';
import { BUFFER_SECTORS } from '../state/layout.js';
import type { Geometry } from './geometry.js';

export type DriveKind = 'lba48' | 'lba28' | 'chs' | 'cf';

/** Whole nanoseconds. */
export interface DriveTiming {
  /** One access to the task file, the data port included. */
  pioWordNs: number;
  /** One 16-bit word by DMA, unless the selected mode is slower. */
  dmaWordNs: number;
  /** The least that any command takes. */
  commandNs: number;
  /** The pause between two blocks of a PIO transfer. */
  blockNs: number;
  /** The shortest seek, with the wait for the sector to come round. */
  minSeekNs: number;
  /** The same across the whole disk. */
  maxSeekNs: number;
  /** One sector between the drive's cache and its medium, where no transfer hides it. */
  sectorNs: number;
  diagnosticNs: number;
}

/** A drive of your own: a preset and what differs from it. */
export interface DriveSpec {
  /** Defaults to 'lba48'. */
  base?: DriveKind;
  addressing?: 'chs' | 'lba28' | 'lba48';
  /** The default CHS geometry. Chosen from the medium's size if absent. */
  geometry?: Geometry;
  dma?: boolean;
  /** The highest multiword DMA mode, 0 to 2. */
  dmaMode?: number;
  /** The highest PIO mode, 0 to 4. */
  pioMode?: number;
  /** The largest block of READ and WRITE MULTIPLE: a power of two up to 128, or 0 for none. */
  multipleSectors?: number;
  /** The size of the write cache. With 0, every write goes straight to the medium. */
  cacheSectors?: number;
  /** Whether the drive knows FLUSH CACHE. */
  flush?: boolean;
  compactFlash?: boolean;
  /** A failing DMA command still moves all its bytes, so that the engine ends, and only then shows its error. */
  finishDmaOnError?: boolean;
  model?: string;
  serial?: string;
  firmware?: string;
  timing?: Partial<DriveTiming>;
}

export type Drive = Readonly<
  Required<Omit<DriveSpec, 'base' | 'geometry' | 'timing'>> & { geometry: Geometry | undefined; timing: DriveTiming }
>;

const DISK_TIMING: DriveTiming = {
  pioWordNs: 560,
  dmaWordNs: 160,
  commandNs: 10_000,
  // KOS starts the next command of a long PIO write two bus cycles after the last word, and never looks at BSY.
  blockNs: 1_000,
  minSeekNs: 1_300_000,
  maxSeekNs: 14_300_000,
  sectorNs: 10_000,
  diagnosticNs: 2_000_000,
};

const LBA48: Drive = {
  addressing: 'lba48',
  geometry: undefined,
  dma: true,
  dmaMode: 2,
  pioMode: 4,
  multipleSectors: 16,
  cacheSectors: 2048,
  flush: true,
  compactFlash: false,
  finishDmaOnError: false,
  model: 'DREAMDISK LBA48',
  serial: 'DD00000001',
  firmware: '1.0',
  timing: DISK_TIMING,
};

const PRESETS: Record<DriveKind, Drive> = {
  lba48: LBA48,
  lba28: { ...LBA48, addressing: 'lba28', model: 'DREAMDISK LBA28' },
  chs: { ...LBA48, addressing: 'chs', dma: false, pioMode: 2, cacheSectors: 0, flush: false, model: 'DREAMDISK CHS' },
  cf: {
    ...LBA48,
    addressing: 'lba28',
    dma: false,
    multipleSectors: 1,
    cacheSectors: 0,
    compactFlash: true,
    model: 'DREAMDISK CF',
    timing: { ...DISK_TIMING, minSeekNs: 0, maxSeekNs: 0 },
  },
};

export const TEXT_LENGTHS = { model: 40, serial: 20, firmware: 8 };
const MAX_CACHE_SECTORS = 0x80000;
const MAX_TIMING_NS = 0xffffffff;
const BLOCK_SIZES = [0, 1, 2, 4, 8, 16, 32, 64, BUFFER_SECTORS];

function definedFields<Fields extends object>(fields: Fields): Partial<Fields> {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as Partial<Fields>;
}

function checkDrive(drive: Drive): void {
  checkOneOf('drive.addressing', drive.addressing, ['chs', 'lba28', 'lba48']);
  for (const name of ['dma', 'flush', 'compactFlash', 'finishDmaOnError'] as const) {
    checkOneOf(`drive.${name}`, drive[name], [true, false]);
  }
  checkInteger('drive.dmaMode', drive.dmaMode, 0, 2);
  checkInteger('drive.pioMode', drive.pioMode, 0, 4);
  checkInteger('drive.cacheSectors', drive.cacheSectors, 0, MAX_CACHE_SECTORS);
  checkOneOf('drive.multipleSectors', drive.multipleSectors, BLOCK_SIZES);
  for (const [name, length] of Object.entries(TEXT_LENGTHS)) {
    const text: unknown = drive[name as keyof typeof TEXT_LENGTHS];
    const fits = typeof text === 'string' && text.length <= length && /^[ -~]*$/.test(text);
    if (!fits) refuse(`drive.${name}`, `at most ${length} printable ASCII characters`, text);
  }
  for (const [name, ns] of Object.entries(drive.timing)) {
    // A bus cycle that took no time would let a polling loop run for ever.
    checkInteger(`drive.timing.${name}`, ns, name === 'pioWordNs' ? 1 : 0, MAX_TIMING_NS);
  }
  if (drive.geometry === undefined) return;
  checkKeys('drive.geometry', drive.geometry, ['cylinders', 'heads', 'sectors']);
  checkInteger('drive.geometry.cylinders', drive.geometry.cylinders, 1, 0xffff);
  checkInteger('drive.geometry.heads', drive.geometry.heads, 1, 16);
  checkInteger('drive.geometry.sectors', drive.geometry.sectors, 1, 0xff);
}

function customDrive(spec: DriveSpec): Drive {
  checkKeys('drive', spec, ['base', ...Object.keys(LBA48)]);
  const { base = 'lba48', timing = {}, ...fields } = spec;
  checkOneOf('drive.base', base, Object.keys(PRESETS));
  checkKeys('drive.timing', timing, Object.keys(DISK_TIMING));
  const preset = PRESETS[base];
  const drive = { ...preset, ...definedFields(fields), timing: { ...preset.timing, ...definedFields(timing) } };
  checkDrive(drive);
  return drive;
}

/** Fills in and checks a drive's description. With `instant`, only bus cycles take time. */
export function resolveDrive(spec: DriveKind | DriveSpec, instant: boolean): Drive {
  if (typeof spec !== 'object') checkOneOf('drive', spec, Object.keys(PRESETS));
  const drive = typeof spec === 'object' ? customDrive(spec) : PRESETS[spec];
  if (!instant) return drive;
  const timing = Object.assign({}, drive.timing);
  for (const name of Object.keys(timing) as (keyof DriveTiming)[]) if (name !== 'pioWordNs') timing[name] = 0;
  return { ...drive, timing };
}
