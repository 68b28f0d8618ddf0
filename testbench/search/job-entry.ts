// What the worker of a job runs: one bench after another.
import { workerData } from 'node:worker_threads';
import { useDirectOutput } from '../../threads/direct-output.js';
import { packError } from '../../threads/errors.js';
import { attachDisk } from '../power-cuts/attach-disk.js';
import { pulse } from '../runs/pulse.js';
import { Bench } from './bench.js';
import { packEvidence, type BenchPlan, type JobMessage, type JobRequest, type JobWorkerData } from './job-protocol.js';
import { LocalJob, type Replay } from './job.js';

const { port } = workerData as JobWorkerData;
const send = (message: JobMessage): void => port.postMessage(message);
let bench: Bench;
let job: LocalJob;

const METHODS: Record<JobRequest['method'], (...parameters: never[]) => unknown> = {
  async open({ program, options, media, mode }: BenchPlan) {
    const tell = (message: string, topic: string): void => send({ type: 'warning', message, topic });
    bench = await Bench.open(program, { ...options, disk: media && attachDisk(media) }, mode, tell);
    job = new LocalJob(bench, (share) => send({ type: 'progress', share }));
  },
  close: () => bench.close(),
  trySeed: (seed: number, quiet: boolean) => job.trySeed(seed, quiet),
  replay: (replay: Replay) => job.replay(replay),
  evidence: async () => packEvidence(await job.evidence()),
  saveDisk: () => job.saveDisk(),
  async shrink() {
    const shrunk = await job.shrink();
    return shrunk && { ...shrunk, evidence: packEvidence(shrunk.evidence) };
  },
};

async function serve({ method, parameters }: JobRequest): Promise<void> {
  // A promise that nothing is left to settle is found when the event loop runs dry.
  port.unref();
  try {
    send({ type: 'result', value: await METHODS[method](...(parameters as never[])) });
  } catch (error) {
    send({ type: 'error', error: packError(error) });
  }
  port.ref();
}

useDirectOutput();
send({ type: 'pulse', pulse });
port.on('message', (request: JobRequest) => void serve(request));
