// What a pool worker runs. It joins the layers as index.ts does, so that none of them need know those above it.
import './apis/retro-rocket/index.js';
import type { ThreadPayload } from './machine/boot/context.js';
import { runThread } from './machine/boot/run-thread.js';
import { attachDisk } from './testbench/power-cuts/attach-disk.js';
import { useDirectOutput } from './threads/direct-output.js';
import { serveThreads } from './threads/pool-worker.js';

useDirectOutput();
serveThreads<ThreadPayload>((start, pool, noteEnding) => runThread(start, pool, attachDisk, noteEnding));
