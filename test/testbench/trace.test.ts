import { readFileSync, statSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { explore, runProgram, type Kernel } from 'dreamdisk';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import lockOrder from '../../roms/bugs/lock-order.js';
import { benchDisk, failureOf } from '../support/bench.js';
import { findTool, needs } from '../support/judges.js';
import mixedWork from './mixed-work.js';

const HOSTILE = '</script><img src=x onerror=alert(1)>';

function workThenMisbehave(kos: Kernel) {
  mixedWork(kos);
  kos.fs_stat(`/hd0/${HOSTILE}`, 0);
  kos.g1.read16(0xa05f7080);
}

async function traceOf(program: (kos: Kernel) => unknown, name: string) {
  const { disk, path } = await benchDisk();
  await runProgram(program, { disk, seed: 0, trace: path(name), onWarning() {} });
  return path(name);
}

test('the JSON trace has a lane for each thread and the bus, and spans that nest', async () => {
  const { traceEvents } = JSON.parse(readFileSync(await traceOf(workThenMisbehave, 'trace.json'), 'utf8'));
  const lanes = traceEvents.filter(({ name }) => name === 'thread_name');
  expect(lanes.map(({ args }) => args.name)).toEqual([
    'thread 1 (main)',
    ...[2, 3, 4].map((id) => `thread ${id} (worker)`),
    ...['ATA commands', 'DMA', 'interrupts'].map((name) => `G1 bus: ${name}`),
  ]);
  expect([...new Set(traceEvents.map(({ cat }) => cat))]).toEqual(
    expect.arrayContaining(['call', 'wait', 'command', 'dma', 'interrupt', 'violation']),
  );
  // Perfetto drops a span that ends after the one it began in.
  for (const lane of lanes) {
    const openEnds: number[] = [];
    for (const { ts, dur } of traceEvents.filter(({ ph, tid }) => ph === 'X' && tid === lane.tid)) {
      while (openEnds.length > 0 && openEnds.at(-1)! <= ts) openEnds.pop();
      expect(ts + dur).toBeLessThan(openEnds.at(-1) ?? Infinity);
      openEnds.push(ts + dur);
    }
  }
});

test('a long run keeps its latest events, and counts the rest', async () => {
  function chatter(kos: Kernel) {
    for (let call = 0; call < 80_000; call++) kos.fs_tell(0);
    kos.fs_mkdir('/hd0/last');
  }
  const path = await traceOf(chatter, 'trace.json');
  const { otherData, traceEvents } = JSON.parse(readFileSync(path, 'utf8'));
  expect(otherData.droppedEvents).toBeGreaterThan(60_000);
  expect(traceEvents.some(({ name }) => name === 'fs_mkdir("/hd0/last")')).toBe(true);
  expect(statSync(path).size).toBeLessThan(10e6);
});

test('the HTML trace needs no other file, shows names as text, and opens on a failure', async (context) => {
  needs(context, 'chromium');
  const url = pathToFileURL(await traceOf(workThenMisbehave, 'trace.html')).href;
  const browser = await chromium.launch({ executablePath: findTool('chromium') });
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  const surprises: string[] = [];
  page.on('pageerror', (error) => surprises.push(error.message));
  page.on('request', (request) => request.url() === url || surprises.push(request.url()));
  await page.goto(url);
  expect(await page.locator('#lanes li').count()).toBe(7);

  const problems = [];
  for (let press = 0; press < 4; press++) {
    await page.getByRole('button', { name: 'Next problem' }).dispatchEvent('click');
    problems.push(await page.getByRole('tooltip').textContent());
  }
  expect(problems[0]).toContain('data-without-drq');
  expect(problems.join('\n')).toContain(HOSTILE);
  expect(await page.locator('img').count()).toBe(0);
  expect(surprises).toEqual([]);

  const { disk, path } = await benchDisk();
  const { seed, replay } = await failureOf(explore(lockOrder, { disk, trace: path('failure.html') }));
  const failing = await browser.newPage();
  failing.on('pageerror', (error) => surprises.push(error.message));
  await failing.addInitScript(`{
    const { fillText } = CanvasRenderingContext2D.prototype;
    CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
      (globalThis.drawn ??= []).push(text);
      fillText.call(this, text, ...rest);
    };
  }`);
  await failing.goto(pathToFileURL(path('failure.html')).href);
  const banner = await failing.getByRole('region', { name: 'Failure' }).textContent();
  expect(banner).toContain(`seed ${seed} failed: deadlock`);
  expect(banner).toContain(replay);
  const drawn = await failing.evaluate<string[]>('drawn.length = 0, draw(), drawn');
  expect(drawn.join('\n')).toMatch(/^mutex_lock\(\w+[^]*^switch to thread/m);
  expect(surprises).toEqual([]);
});
