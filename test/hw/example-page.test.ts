import { once } from 'node:events';
import { closeSync, openSync, readFile, writeFileSync, writeSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { extname, join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { PROJECT } from '../support/built.js';
import { findTool, needs } from '../support/judges.js';
import { scratchFolder } from '../support/scratch.js';

const TYPES: Record<string, string> = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css' };

/** Serves the project as any static server would: without the headers that SharedArrayBuffer needs. */
async function openExample() {
  const server = createServer((request, response) => {
    const path = join(PROJECT, new URL(request.url!, 'http://localhost').pathname);
    readFile(path, (error, body) => {
      response.writeHead(error ? 404 : 200, { 'content-type': TYPES[extname(path)] ?? 'text/plain' }).end(body);
    });
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const browser = await chromium.launch({ executablePath: findTool('chromium') });
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  const errors: string[] = [];
  page.on('pageerror', (error) => errors.push(error.message));
  page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
  await page.goto(`http://127.0.0.1:${(server.address() as AddressInfo).port}/docs/example/index.html`);
  return { page, errors };
}

test('the example page steps commands on a chosen image, with no SharedArrayBuffer', async (context) => {
  needs(context, 'chromium');
  const { page, errors } = await openExample();
  const shows = (selector: string, text: string) =>
    expect.poll(() => page.locator(selector).textContent(), { timeout: 20_000, interval: 10 }).toContain(text);
  const press = (name: string) => page.getByRole('button', { name }).dispatchEvent('click');
  async function run(command: string, outcome = 'succeeded') {
    await page.getByLabel('Command').selectOption(command);
    await press('Run to the end');
    await shows('#notice', `${command} ${outcome}`);
  }

  expect(await page.evaluate('typeof SharedArrayBuffer')).toBe('undefined');
  await shows('#notice', 'Ready.');
  await press('Step');
  await shows('#registers', 'STATUS50DRDY DSC');
  await press('Step');
  await shows('#registers', 'STATUSD0BSY');
  await press('Step');
  await shows('#registers', 'STATUS58DRDY DSC DRQ');
  await shows('#registers', 'ISTEXT00000001INTRQ');
  await press('Run to the end');
  await shows('#data', 'RDAEDMSI');

  const folder = scratchFolder();
  writeFileSync(join(folder, 'tiny.img'), 'x');
  await page.getByLabel('Image').setInputFiles(join(folder, 'tiny.img'));
  await shows('#notice', 'tiny.img is smaller than one sector');

  const image = join(folder, '<b>.img');
  const file = openSync(image, 'w');
  writeSync(file, '<i>from the file'.padEnd(512), 70_000 * 512);
  closeSync(file);
  await page.getByLabel('Image').setInputFiles(image);
  await shows('#disk', '<b>.img: 70001 sectors');
  await page.locator('[name=lba]').fill('70000');
  await run('READ DMA');
  await shows('#data', '<i>from the file');

  await run('WRITE DMA');
  await press('Cut the power');
  await shows('#log', 'cached sectors lost: 1');
  await run('READ SECTORS');
  await shows('#data', '<i>from the file');
  await run('WRITE SECTORS');
  await run('FLUSH CACHE');
  await press('Cut the power');
  await run('READ SECTORS');
  await shows('#data', 'Hello, Dreamcast');

  await page.locator('[name=count]').fill('2');
  await run('READ DMA', 'failed with Error 10');
  expect(await page.locator('.violation').count()).toBe(0);
  await page.getByLabel('Forget to wait').dispatchEvent('click');
  await run('IDENTIFY', 'was left with data to move');
  await shows('.violation', 'data-without-drq');
  expect(errors).toEqual([]);
});
