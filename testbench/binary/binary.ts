import { readFileSync } from 'node:fs';
import { DEFAULT_CLOCK, type RunElfOptions } from '../../hw/console/options.js';
import { discProgram, overlayMedia, type Media } from '../../hw/index.js';
import { fileDisc, type FileDisc } from '../../machine/disc-file/file-disc.js';
import { hostError } from '../../machine/image-file/host-error.js';
import { writeDirectly } from '../../threads/direct-output.js';
import type { DebugTarget } from '../debugger/gdb/debuggee.js';
import { Inspector } from '../debugger/inspector.js';
import { PcFolder } from '../host/pc-folder.js';
import { PcOverlay } from '../host/pc-overlay.js';
import { RecordingMedia } from '../power-cuts/write-log.js';
import type { Attempt, AttemptOptions, AttemptSetup, Runner } from '../runs/attempt.js';
import { NO_STORY } from '../trace/story.js';
import { takeAim } from './aim.js';
import type { Suspects } from './call-tracer.js';
import { judge, ViolationWarner } from './findings.js';
import { Narrator } from './narrator.js';
import { Rig, type Fork, type Wiring } from './rig.js';
import { Director } from './seeds/director.js';
import { parsePlan, planSeed, type Aim, type Plan } from './seeds/plan.js';

const STDOUT = 1;
/** A run stops a little late. */
const FORK_MARGIN_NS = 100_000;
const NS_PER_SECOND = 1e9;

function programOn(disc: FileDisc, path: string): Uint8Array {
  try {
    return discProgram(disc).bytes;
  } catch (error) {
    disc.close();
    throw hostError(`cannot run ${path}`, error);
  }
}

const suspectsOf = (aim: Aim | undefined, plan: Plan | undefined): Suspects => ({
  races: aim ? [...aim.sites.racing, ...aim.sites.handled].flat() : [],
  stalls: plan?.stalls.map(({ pc }) => pc >>> 0) ?? [],
});

/** An SH-4 program, ready for any number of runs with the same options. Quiet runs share one boot. */
export class Binary implements Runner {
  private readonly file: Uint8Array;
  private readonly inspector: Inspector;
  private readonly bootDisc: FileDisc | undefined;
  private disc: FileDisc | undefined;
  private folder: PcFolder | undefined;
  private aim: Aim | undefined;
  /** Runs without a seed differ only in their disks, so they are the same up to this console time. */
  private firstDiskUse: number | undefined;
  private shared: Rig | undefined;
  private powerOn: Fork | undefined;
  private fork: Fork | undefined;

  /** Seeds are aimed by a first run, on an overlay of `disk`. */
  constructor(
    path: string,
    private readonly format: 'elf' | 'raw' | 'disc',
    private readonly disk: Media | undefined,
  ) {
    this.bootDisc = format === 'disc' ? fileDisc(path) : undefined;
    this.file = this.bootDisc ? programOn(this.bootDisc, path) : readFileSync(path);
    this.inspector = new Inspector(this.file);
  }

  async attempt(setup: AttemptSetup): Promise<Attempt> {
    const { options, media, records, quiet, writesToHost } = setup;
    const { seed, schedule } = options;
    const givenPlan = schedule === undefined ? undefined : parsePlan(schedule);
    // Seed 0 leaves the program to itself, which needs no aim.
    const aim = seed || givenPlan ? await this.aimFor(options) : undefined;
    const plan = aim && (givenPlan ?? planSeed(seed!, aim));
    const warner = new ViolationWarner(setup, this.inspector);
    const wiring: Wiring = {
      media,
      hostFiles: this.hostFiles(options, writesToHost),
      onViolation: (violation) => warner.tell(violation, rig.machine),
      onOutput(bytes) {
        if (!quiet) writeDirectly(STDOUT, bytes);
        narrator?.onOutput(bytes);
      },
      onEvent: records ? (event) => narrator!.onEvent(event) : undefined,
      onReturn(hasSwitched) {
        director?.returned(hasSwitched);
        narrator?.returned();
      },
    };
    // A log of writes needs their times and the flushes between them, which a fork does not keep.
    const sharedUntil = seed === undefined ? this.firstDiskUse : aim?.forkTime;
    const forkTime = plan?.isEarly || media instanceof RecordingMedia ? 0 : (sharedUntil ?? 0);
    const rig: Rig = quiet && !records ? this.forked(setup, wiring, forkTime) : this.newRig(options, wiring);
    const { machine } = rig;
    if (media instanceof RecordingMedia) media.now = () => machine.now;
    const narrator = records ? new Narrator(rig, this.inspector, suspectsOf(aim, plan)) : undefined;
    const gdbHooks: DebugTarget['schedule'] = {};
    const onStall = (): void => {
      narrator?.onStall();
      gdbHooks.onSwitch?.();
    };
    const director = aim && new Director(machine, rig.stacks, onStall);

    director?.start(plan!, seed!, aim!.forkTime);
    await this.drive(rig, setup, gdbHooks).finally(() => director?.stop());
    const result = machine.finish();
    warner.finish(result);
    this.firstDiskUse ??= Math.min(rig.firstDiskUse, result.time);
    const finding = judge(result);
    if (finding && result.stop && (records || !quiet)) {
      finding.details = this.inspector.explain(machine, result.stop).flatMap((paragraph) => ['', ...paragraph]);
    }
    const story = narrator?.finish(finding) ?? NO_STORY;
    return { finding, story: () => story, schedule: () => director?.schedule(), additions: () => [] };
  }

  close(): void {
    this.bootDisc?.close();
    this.disc?.close();
  }

  private async drive(rig: Rig, { options, warn }: AttemptSetup, schedule: DebugTarget['schedule']): Promise<void> {
    const { gdb: port, seed } = options;
    if (port === undefined) return rig.run(options.signal);
    const { serveGdb } = await import('../debugger/gdb/server.js');
    const [{ machine }, { inspector }] = [rig, this];
    const signal = options.signal as AbortSignal | undefined;
    const say = (line: string): void => warn(line, `${line} ${performance.now()}`);
    await serveGdb({ port, machine, inspector, schedule, isReplay: seed !== undefined, say, signal });
  }

  private async aimFor(options: AttemptOptions): Promise<Aim> {
    if (this.aim) return this.aim;
    const wiring = { media: this.disk && overlayMedia(this.disk), hostFiles: this.hostFiles(options, false) };
    this.aim = await takeAim(this.newRig({ ...options, gdb: undefined }, wiring), options.signal);
    return this.aim;
  }

  /** The shared console, as it is at power-on or just before `time`. That time is the same in every call. */
  private forked(setup: AttemptSetup, wiring: Wiring, time: number): Rig {
    const { options, media } = setup;
    const warner = new ViolationWarner(setup, this.inspector);
    const forBoot = (): Wiring => ({
      media: media && overlayMedia(media),
      hostFiles: this.hostFiles(options, false),
      onViolation: (violation) => warner.tell(violation, rig.machine),
    });
    const rig: Rig = (this.shared ??= this.newRig(options, forBoot()));
    const powerOn = (this.powerOn ??= rig.forkAt(0)!);
    if (time > 0 && !this.fork) {
      rig.resume(powerOn, forBoot());
      this.fork = rig.forkAt(time - FORK_MARGIN_NS) ?? powerOn;
    }
    rig.resume(time > 0 ? this.fork! : powerOn, wiring);
    return rig;
  }

  private newRig(options: AttemptOptions, wiring: Wiring): Rig {
    const { drive, readOnly, faults, strict, gdb, timeLimit = gdb === undefined ? undefined : Infinity } = options;
    const allow = options.allow as RunElfOptions['allow'];
    const limits = { strict, allow, timeLimit: timeLimit && timeLimit * NS_PER_SECOND };
    const disc = options.cd === undefined ? this.bootDisc : (this.disc ??= fileDisc(options.cd));
    return new Rig(this.file, { drive, readOnly, faults, disc, raw: this.format !== 'elf', ...limits }, wiring);
  }

  private hostFiles({ pc }: AttemptOptions, writesToHost: boolean): Wiring['hostFiles'] {
    if (pc === undefined) return undefined;
    this.folder ??= new PcFolder(pc);
    return writesToHost ? this.folder : new PcOverlay(this.folder, DEFAULT_CLOCK);
  }
}
