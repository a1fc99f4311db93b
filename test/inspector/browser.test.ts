import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect } from 'chai';
import { type Browser, chromium, type Page } from 'playwright-core';
import { startInspector } from 'shardkeep';
import { startSync } from 'shardkeep/network';
import { walletsOf } from '#src/generator/generator';
import { deferred } from '#src/support/promises';
import { World } from '../simulation/world';
import { nextEvent } from '../support/expect';
import { straightChain } from '../support/histories';
import { signedChain } from '../support/network';
import { load, openInline, openSimulated, PARTS } from '../support/stores';
import { reaches, serveChain } from '../support/sync';

const executablePath =
  process.env.CHROMIUM ??
  (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((dir) => ['chromium', 'chromium-browser'].map((name) => join(dir, name)))
    .find(existsSync);
const heads = straightChain();

(executablePath ? describe : describe.skip)(
  `The inspector in a browser${executablePath ? '' : ' (needs chromium on PATH, or CHROMIUM)'}`,
  () => {
    let browser: Browser;
    let page: Page;
    let requested: string[];
    let errors: Error[];

    before(
      async () =>
        (browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] })),
    );
    after(() => browser.close());
    beforeEach(async () => {
      [page, requested, errors] = [await browser.newPage(), [], []];
      page
        .on('request', (request) => requested.push(request.url()))
        .on('pageerror', (error) => errors.push(error));
    });
    afterEach(async () => {
      await page.close();
      expect(errors).to.deep.equal([]);
      expect(requested.filter((url) => !url.startsWith('http://127.0.0.1:'))).to.deep.equal([]);
    });

    const untilActive = (state: string) => page.locator(`#chart .active[data-state="${state}"]`).waitFor();

    /** A store with a save under way, whose partition has failed and stays in the middle of its reopen. */
    async function stuckSave(reason: string) {
      const world = new World(0);
      const storage = await load(await openSimulated({}, world), heads.slice(0, 5));
      const healed = deferred();
      world.fault = (name) => {
        if (name !== PARTS[2]) return undefined;
        world.fault = () => undefined;
        world.latency = (other) => (other === name ? healed.promise : 1);
        return new Error(reason);
      };
      const saved = storage.applyBlock(heads[5].bytes);
      await nextEvent(storage, 'save.retried');
      await page.goto((await startInspector(storage)).url);
      return { storage, finish: () => (healed.resolve(), saved) };
    }

    it('watches a live save with a failing partition reach saved', async () => {
      const { storage, finish } = await stuckSave('Input/output error');
      await page.locator('#timeline .failure').click();
      await untilActive('committing');
      expect(await page.innerText('#detail')).to.include(`It waits for ${PARTS[2]}, which is reopening`);
      await page.click(`[data-actor="${PARTS[2]}"]`);
      await untilActive('reopening');

      await page.selectOption('#actor', 'save');
      await finish();
      await untilActive('saved');
      expect(await page.locator('#detail dt').allInnerTexts()).to.deep.equal(PARTS);
      expect(await page.locator('#timeline .flag').count()).to.equal(2);
      await storage.close();
    });

    it('shows a sync with its servers, and goes to an event of the list', async () => {
      await using served = await serveChain(signedChain(3).chain, {}, { fault: 'disconnect' });
      await using storage = await openInline();
      await using sync = await startSync(storage, { network: served.network });
      await reaches(sync, 3);
      await page.goto((await startInspector(storage)).url);
      await page.click('#sync-facts button');
      await untilActive('waiting');
      expect(await page.innerText('#sync-facts')).to.include('masterchain block 3');
      expect(await page.locator('#servers td:first-child').allInnerTexts()).to.have.members(
        served.servers.map(({ name }) => name),
      );
      expect(await page.locator('#time-axis time').count()).to.be.above(1);

      const event = page.locator('#events button').nth(3);
      const seq = await event.innerText();
      await event.click();
      await page.locator('#position', { hasText: `event ${seq} of` }).waitFor();
    });

    it('shows markup in an error as text', async () => {
      const markup = '<img src="x" onerror="document.title=1"><b id="injected">bold</b>';
      const { storage, finish } = await stuckSave(markup);
      await page.locator('#partition-errors li').waitFor();
      for (const place of ['#partition-errors', '#detail']) {
        expect(await page.innerText(place)).to.include(markup);
      }
      expect(await page.locator('img, #injected').count()).to.equal(0);
      await finish();
      await storage.close();
    });

    it('looks up an account, and says which partition answered', async () => {
      await using storage = await load(await openSimulated(), heads);
      await page.goto((await startInspector(storage)).url);
      await untilActive('virtual');
      const { id, balance } = walletsOf(heads[6]).at(-1)!;
      await page.fill('#address', `0:${id}`);
      await page.click('#look-up');
      await page.locator('#account dl').waitFor();
      expect((await page.locator('#account dd').allInnerTexts()).slice(0, 4)).to.deep.equal([
        PARTS[3],
        '0:8000000000000000:6',
        'active',
        String(balance),
      ]);
    });

    it('moves the account that it shows with the slider', async () => {
      await using storage = await load(await openSimulated(), heads.slice(0, 3));
      const earlier = (await storage.eventLog()).length - 1;
      await load(storage, heads.slice(3));
      await page.goto((await startInspector(storage)).url);
      await untilActive('virtual');
      await page.fill('#address', `0:${walletsOf(heads[2])[0].id}`);
      await page.click('#look-up');
      await page.locator('#account dd', { hasText: '0:8000000000000000:6' }).waitFor();
      await page.fill('#scrub', String(earlier));
      await page.locator('#account dd', { hasText: '0:8000000000000000:2' }).waitFor();
      expect(await page.innerText('#account')).to.include(String(walletsOf(heads[2])[0].balance));
    });

    it('scrubs and steps through a recorded log', async () => {
      const log = readFileSync(join(__dirname, '../machines/logs/retries.jsonl'), 'utf8');
      const failedAt = log.split('\n').findIndex((line) => line.includes('part.failed'));
      await using inspector = await startInspector({ log });
      await page.goto(inspector.url);
      await untilActive('virtual');
      expect(await page.locator('#states tr').count()).to.equal(4);

      await page.fill('#scrub', String(failedAt));
      await untilActive('backingOff');
      expect([
        await page.locator('#states tr').count(),
        await page.innerText(`[data-actor="${PARTS[2]}"] .badge`),
      ]).to.deep.equal([3, 'reopening']);
      await page.click('#back');
      await untilActive('committing');
      expect(await page.innerText('#position')).to.include(`event ${failedAt - 1} of`);
    });
  },
);
