// Joins the boxes, the worker and the views.
import type { NetworkName } from '@coinparts/btc-script';
import { button, byId } from './dom.ts';
import { Inspector } from './inspector.ts';
import type { Answer, Data, Question, Report } from './report.ts';
import type { Sample } from './samples.ts';
import { Box } from './views/box.ts';
import { CoinForm } from './views/coin-form.ts';
import { outcomeView } from './views/outcome.ts';
import { detailViews } from './views/report.ts';

/** The build puts these in. */
declare const SAMPLES: readonly Sample[];

const TYPING_PAUSE_MS = 120;
/** A quick answer is not worth the flicker of a draft before it. */
const DRAFT_DELAY_MS = 250;

const result = byId('result');
const network = byId<HTMLSelectElement>('network');
const inspector = new Inspector(receive);
const coinForm = new CoinForm(schedule);
const coinsBox = new Box('coins', schedule);
const mainBox = new Box('tx', () => {
  choice = { member: 0 };
  schedule();
});
let choice: Pick<Question, 'member' | 'input'> = { member: 0 };
/** What the box held when it last held a transaction. */
let lastTransaction: Data = '';
let timer = 0;

function schedule(): void {
  inspector.cancel();
  clearTimeout(timer);
  result.setAttribute('aria-busy', 'true');
  timer = window.setTimeout(ask, TYPING_PAUSE_MS);
}

function ask(): void {
  const { data } = mainBox;
  if (data.length === 0) show(undefined, true);
  else
    inspector.ask({
      data,
      coins: coinsBox.data,
      typed: coinForm.typed,
      network: network.value as NetworkName,
      ...choice,
    });
}

function receive({ report, isLast }: Answer): void {
  clearTimeout(timer);
  if (report.isCoins && lastTransaction.length > 0) {
    coinsBox.set(mainBox.data);
    mainBox.set(lastTransaction);
  } else if (isLast) show(report, true);
  else timer = window.setTimeout(() => show(report, false), DRAFT_DELAY_MS);
}

function show(report: Report | undefined, isLast: boolean): void {
  const focused = document.activeElement?.id;
  if (report?.requests) lastTransaction = mainBox.data;
  byId('outcome').replaceChildren(report ? outcomeView(report.outcome) : '');
  const details = report ? detailViews(report, choice.member, choose) : [];
  byId('details').replaceChildren(...details.map((view) => view || ''));
  coinForm.show(report ?? {});
  byId('coins-card').hidden = !report?.requests;
  byId('coins-error').textContent = report?.coinsError ?? '';
  if (report?.coinsError) byId<HTMLDetailsElement>('coins-details').open = true;
  byId('coins-summary').textContent = coinsBox.data.length > 0 ? 'From a coins file' : 'Give a coins file';
  byId('announcement').textContent = report
    ? [report.outcome.text, report.outcome.causes?.[0]?.message ?? ''].join('. ')
    : '';
  result.setAttribute('aria-busy', String(!isLast));
  if (focused && document.activeElement === document.body) byId(focused)?.focus({ preventScroll: true });
}

function choose(changes: Partial<typeof choice>): void {
  choice = { ...choice, ...changes };
  schedule();
}

function load({ data, coins = '' }: Pick<Sample, 'data' | 'coins'>): void {
  lastTransaction = '';
  coinForm.clear();
  coinsBox.set(coins);
  mainBox.set(data);
}

network.addEventListener('change', schedule);
byId('clear').addEventListener('click', () => load({ data: '' }));
byId('samples').append(...SAMPLES.map((sample) => button(sample.name, () => load(sample))));
addEventListener('dragover', (event) => event.preventDefault());
addEventListener('drop', (event) => {
  const file = event.dataTransfer?.files[0];
  if (!file) return;
  event.preventDefault();
  void (byId('coins-card').contains(event.target as Node) ? coinsBox : mainBox).open(file);
});
// A browser may have restored the box's text.
schedule();
