import { fileURLToPath } from 'node:url';
import { resolveDrive } from '../../hw/ata/spec.js';
import { overlayMedia, type DriveSpec, type Media } from '../../hw/index.js';
import { Machine } from '../../machine/boot/boot.js';
import { fileMedia, type FileMedia } from '../../machine/image-file/file-media.js';
import { stepsBefore } from '../trace/steps.js';
import type { Attempt, AttemptSetup, Finding } from './attempt.js';
import { CutMedia, cutName, describeCut, type Cut } from '../power-cuts/cuts.js';
import { attemptFunction } from './function-attempt.js';
import type { AnyOptions, Program } from './options.js';
import { loadProgram, type LoadedProgram } from './program.js';
import { VolumeJudge } from './volume-judge.js';
import { Column, RecordingMedia, type WriteLog } from '../power-cuts/write-log.js';

/** `in-place` writes to the disk. `recorded` runs on an overlay and logs the writes, for power cuts. */
export type Mode = 'in-place' | 'overlay' | 'recorded';

/** A run and its verdict. */
export interface Trial extends Attempt {
  seed: number | undefined;
  /** The disk as the run, or the cut, left it. */
  media: Media | undefined;
  log?: WriteLog;
  cut?: { name: string; story: string };
}

export type BenchOptions = Omit<AnyOptions, 'disk'> & { disk?: string | Media };

const TRACE_EVENTS = 100_000;

/** A program and a disk, ready for any number of runs. */
export class Bench {
  private readonly disk: Media | undefined;
  private readonly image: FileMedia | undefined;
  private readonly warned = new Set<string>();
  private judge: VolumeJudge | undefined;

  private constructor(
    readonly program: LoadedProgram,
    readonly options: BenchOptions,
    readonly mode: Mode,
  ) {
    const { disk } = options;
    const readOnly = mode !== 'in-place' || options.readOnly;
    this.disk = typeof disk === 'string' ? (this.image = fileMedia(disk, { readOnly })) : disk;
  }

  static async use<Result>(
    program: Program,
    options: AnyOptions,
    mode: Mode,
    work: (bench: Bench) => Promise<Result>,
  ): Promise<Result> {
    const disk = options.disk instanceof URL ? fileURLToPath(options.disk) : options.disk;
    const loaded = await loadProgram(program);
    if (options.timeLimit !== undefined && !loaded.isElf) {
      throw new TypeError('a time limit is for an ELF; a module under a seed has a step limit');
    }
    const bench = new Bench(loaded, { ...options, disk }, mode);
    try {
      const { check = options.seed !== undefined } = options;
      if (check && bench.disk) bench.judge = await VolumeJudge.survey(bench.disk, bench.warn);
      return await work(bench);
    } finally {
      bench.image?.close();
    }
  }

  get hasCache(): boolean {
    return resolveDrive(this.options.drive ?? 'lba48', false).cacheSectors > 0;
  }

  readonly warn = (message: string, topic = message): void => {
    if (this.warned.has(topic)) return;
    this.warned.add(topic);
    if (this.options.onWarning) this.options.onWarning(message);
    else console.warn(`dreamdisk: ${message}`);
  };

  async run(seed: number | undefined, quiet: boolean): Promise<Trial> {
    const { options, mode, warn } = this;
    const media = this.mediaForRun();
    const log = media instanceof RecordingMedia ? media.log : undefined;
    const drive = log ? this.writeThroughDrive() : options.drive;
    // The steps before a cut are read from the trace.
    const traceEvents = options.trace !== undefined || mode === 'recorded' ? TRACE_EVENTS : 0;
    const attempt = await this.program.attempt({
      options: { ...options, seed, drive },
      media,
      traceEvents,
      quiet,
      warn,
    });
    log?.countWrites();
    const finding = attempt.finding ?? (media && (await this.judge?.judge(media, Boolean(options.faults?.length))));
    return { ...attempt, finding, seed, media, log };
  }

  /** Cuts the power in a recorded run, and starts the console again. */
  async cutPower(run: Trial, cut: Cut, quiet: boolean): Promise<Trial> {
    const log = run.log!;
    const media = new CutMedia(this.disk!, log, cut);
    const finding = await this.recover(overlayMedia(media), { quiet, seed: cut.seed });
    if (!finding) return { ...run, media };
    const story = describeCut(log, cut);
    const time = cut.write > 0 ? log.get(cut.write, Column.TIME) : 0;
    const trace = { ...run.trace(), powerCut: { time, text: story } };
    const lastSteps = stepsBefore(trace, time);
    return { ...run, finding, media, lastSteps, trace: () => trace, cut: { name: cutName(cut), story } };
  }

  private async recover(media: Media, { quiet, seed }: { quiet: boolean; seed: number }): Promise<Finding | undefined> {
    const { drive, strict, policy, stepLimit, codePage, recovered = this.program.recovered } = this.options;
    if (this.judge) {
      // Mounting is what finishes an interrupted rename.
      const machine = new Machine({ disk: media, drive, seed, codePage });
      machine.kos.mountAll();
      machine.close();
      const damage = await this.judge.judge(media, true);
      if (damage) return damage;
    }
    if (!recovered) return undefined;
    const options = { drive, strict, policy, stepLimit, codePage, seed };
    const setup: AttemptSetup = { options, media, traceEvents: 0, quiet, warn: this.warn };
    const { finding } = await attemptFunction(recovered, setup);
    return finding && { ...finding, reason: `in recovered(): ${finding.reason}` };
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
