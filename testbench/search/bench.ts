import { statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { resolveDrive } from '../../hw/ata/spec.js';
import type { DriveSpec, Media } from '../../hw/index.js';
import { overlayMedia } from '../../hw/media/sparse.js';
import { Machine } from '../../machine/boot/boot.js';
import { fileMedia, type FileMedia } from '../../machine/image-file/file-media.js';
import { isUrl } from '../../threads/realm.js';
import { folderDisk } from '../host/folder-disk.js';
import { CutMedia, cutName, describeCut, type Cut } from '../power-cuts/cuts.js';
import { Column, RecordingMedia, type WriteLog } from '../power-cuts/write-log.js';
import type { Attempt, AttemptOptions, Finding, Runner } from '../runs/attempt.js';
import { pulse, Pulse } from '../runs/pulse.js';
import { withPowerCut } from '../trace/story.js';
import { checkFaults, checkFitsProgram, type AnyOptions, type Program } from './options.js';
import { nameProgram, type NamedProgram } from './program.js';
import { VolumeJudge } from './volume-judge.js';

/** `in-place` writes to the disk. `recorded` runs on an overlay and logs the writes, for power cuts. */
export type Mode = 'in-place' | 'overlay' | 'recorded';

/** A run and its verdict. */
export interface Trial extends Attempt {
  seed: number | undefined;
  /** The disk as the run, or the cut, left it. */
  media: Media | undefined;
  log?: WriteLog;
  /** `damage` is what fsck found after the cut, and `breach` what the invariant did. */
  cut?: { name: string; story: string; damage?: Finding; breach?: Finding; hasInvariant: boolean };
}

export type BenchOptions = Omit<AnyOptions, 'disk' | 'cd' | 'pc'> & { disk?: string | Media; cd?: string; pc?: string };

/** How one run differs from the bench's options. */
export interface RunChoices extends Pick<AttemptOptions, 'seed' | 'schedule' | 'hangLimit'> {
  quiet: boolean;
  records: boolean;
}

interface Loaded {
  runner: Runner;
  invariant: Runner | undefined;
  judge: VolumeJudge | undefined;
}

const pathOf = <Other>(place: URL | Other): string | Other => (isUrl(place) ? fileURLToPath(place) : place);

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    // Opening it as an image will say what is wrong.
    return false;
  }
}

/** A program and a disk, ready for any number of runs. */
export class Bench {
  readonly program: NamedProgram;
  readonly recovered: NamedProgram | undefined;
  /** The program or its invariant is one. */
  readonly runsModule: boolean;
  readonly options: BenchOptions;
  disk: Media | undefined;
  /** The disk, if the bench opened it from a file. */
  image: FileMedia | undefined;
  private readonly warned = new Set<string>();
  private loaded: Loaded | undefined;

  private constructor(
    program: Program,
    options: AnyOptions,
    readonly mode: Mode,
    private readonly tell?: (message: string, topic: string) => void,
  ) {
    this.options = { ...options, disk: pathOf(options.disk), cd: pathOf(options.cd), pc: pathOf(options.pc) };
    this.program = nameProgram(program);
    this.recovered = options.recovered === undefined ? undefined : nameProgram(options.recovered, true);
    this.runsModule = !this.program.isBinary || this.recovered?.isBinary === false;
    checkFitsProgram(options, this.program.isBinary || this.recovered?.isBinary === true, this.runsModule);
  }

  /** `tell` gets the warnings with their topics, in place of `onWarning`. */
  static async open(program: Program, options: AnyOptions, mode: Mode, tell?: Bench['tell']): Promise<Bench> {
    const bench = new Bench(program, options, mode, tell);
    try {
      await bench.openDisk();
    } catch (error) {
      bench.close();
      throw error;
    }
    return bench;
  }

  close(): void {
    this.loaded?.runner.close?.();
    this.loaded?.invariant?.close?.();
    this.image?.close();
  }

  get hasCache(): boolean {
    return resolveDrive(this.options.drive ?? 'lba48', false).cacheSectors > 0;
  }

  readonly warn = (message: string, topic = message): void => {
    if (this.warned.has(topic)) return;
    this.warned.add(topic);
    if (this.tell) this.tell(message, topic);
    else if (this.options.onWarning) this.options.onWarning(message);
    else console.warn(`dreamdisk: ${message}`);
  };

  async run({ quiet, records, ...choices }: RunChoices): Promise<Trial> {
    const { runner, judge } = (this.loaded ??= await this.load());
    const { options, mode, warn } = this;
    const media = this.mediaForRun();
    const log = media instanceof RecordingMedia ? media.log : undefined;
    const drive = log ? this.writeThroughDrive() : options.drive;
    const setup = { media, writesToHost: mode === 'in-place', records, quiet, warn };
    const attempt = await runner.attempt({ ...setup, options: { ...options, ...choices, drive } });
    log?.countWrites();
    const method = mode === 'overlay' ? 'judgeOverlay' : 'judge';
    const finding = attempt.finding ?? (media && (await judge?.[method](media, Boolean(options.faults?.length))));
    return { ...attempt, finding, seed: choices.seed, media, log };
  }

  /** Cuts the power in a recorded run, and starts the console again. */
  async cutPower(run: Trial, cut: Cut, quiet: boolean): Promise<Trial> {
    const log = run.log!;
    const media = new CutMedia(this.disk!, log, cut);
    const damage = await this.judgeVolumes(overlayMedia(media), cut.seed);
    const breach = await this.judgeInvariant(overlayMedia(media), cut.seed, quiet);
    if (!damage && !breach) return { ...run, media };
    const story = describeCut(log, cut);
    const time = cut.write > 0 ? log.get(cut.write, Column.TIME) : 0;
    return {
      ...run,
      // Our own filesystems promise a sound volume, so under a module the damage is the news.
      finding: this.program.isBinary ? (breach ?? damage) : (damage ?? breach),
      media,
      story: () => withPowerCut(run.story(), time, story),
      cut: { name: cutName(cut), story, damage, breach, hasInvariant: this.loaded!.invariant !== undefined },
    };
  }

  private async openDisk(): Promise<void> {
    const { disk, codePage } = this.options;
    const readOnly = this.mode !== 'in-place' || this.options.readOnly;
    if (typeof disk !== 'string') this.disk = disk;
    else if (isFolder(disk)) {
      const copy = await folderDisk(disk, codePage);
      this.disk = copy.disk;
      if (this.program.isBinary) for (const note of copy.kosNotes) this.warn(`note: ${note}`);
    } else this.disk = this.image = fileMedia(disk, { readOnly });
    checkFaults(this.options, this.disk?.sectors, this.options.cd !== undefined || this.program.isDisc === true);
    const readsNames = this.runsModule || (this.disk && !this.image);
    if (codePage !== undefined && !readsNames) this.warn('the code page is idle: an ELF brings its own FAT');
  }

  private async load(): Promise<Loaded> {
    const { program, disk, options, warn } = this;
    const runner = await program.load(disk);
    const invariant = (await this.recovered?.load(undefined)) ?? runner.recovered;
    if (this.mode === 'recorded' && !invariant) {
      const lack = program.isBinary ? 'no program was named with --recovered' : 'there is no recovered() to call';
      warn(`${lack}, so only fsck judges the cuts, and it does not see damaged content`);
    }
    const { check = options.seed !== undefined } = options;
    return {
      runner,
      invariant,
      judge: check && disk ? await VolumeJudge.survey(disk, warn, program.isBinary) : undefined,
    };
  }

  private async judgeVolumes(media: Media, seed: number): Promise<Finding | undefined> {
    const { judge } = this.loaded!;
    if (!judge) return undefined;
    const { drive, codePage } = this.options;
    // Mounting is what finishes an interrupted rename.
    const machine = new Machine({ disk: media, drive, seed, codePage });
    machine.kos.mountAll();
    machine.close();
    return judge.judge(media, true);
  }

  private async judgeInvariant(media: Media, seed: number, quiet: boolean): Promise<Finding | undefined> {
    const { invariant } = this.loaded!;
    if (!invariant) return undefined;
    const isBinary = this.recovered?.isBinary ?? false;
    // A binary that only reads and judges has no use for a schedule, and starts sooner without one.
    const options = { ...this.options, faults: undefined, readOnly: undefined, seed: isBinary ? undefined : seed };
    pulse[Pulse.IN_RECOVERED] = 1;
    const setup = { options, media, writesToHost: false, records: false, quiet, warn: this.warn };
    const { finding } = await invariant.attempt(setup).finally(() => (pulse[Pulse.IN_RECOVERED] = 0));
    const name = isBinary ? decodeURIComponent(this.recovered!.url!.pathname.split('/').at(-1)!) : 'recovered()';
    return finding && { ...finding, reason: `in ${name}: ${finding.reason}` };
  }

  private mediaForRun(): Media | undefined {
    const { disk, mode } = this;
    if (!disk || mode === 'in-place') return disk;
    return mode === 'recorded' ? RecordingMedia.over(disk) : overlayMedia(disk);
  }

  private writeThroughDrive(): DriveSpec {
    const { drive = 'lba48' } = this.options;
    return { ...(typeof drive === 'string' ? { base: drive } : drive), cacheSectors: 0 };
  }
}
