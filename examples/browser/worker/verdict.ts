// The libraries' verdicts, put into the shape that the page shows.
import {
  type Examination,
  type ExaminedInput,
  type ExaminedTransaction,
  examinePackage,
  examineTransaction,
} from '@coinparts/btc-blockchain';
import {
  assessTransaction,
  type CoinList,
  type InputAssessment,
  outpointKey,
  repairTransaction,
  traceInput,
} from '@coinparts/btc-transaction';
import type { Outcome, Question, Report, Ruling, Status, Tone } from '../report.ts';
import type { KnownCoins } from './coins.ts';
import { annotate, describeFee, describeLayout } from './layout.ts';
import { describeTrace } from './trace.ts';

export type Subject = ExaminedTransaction & CoinList;

type Judged =
  | { readonly valid: true; readonly unchecked?: readonly string[] }
  | { readonly valid: false; readonly reason: string; readonly minFee?: bigint };

const TONES: Readonly<Record<ExaminedInput['result'] | InputAssessment['result'], Tone>> = {
  ok: 'good',
  invalid: 'bad',
  fails: 'bad',
  'not-standard': 'open',
  'missing-coin': 'open',
  'not-checked': 'plain',
  unchecked: 'plain',
  // Against a coin that was only inferred, a pass is no verdict.
  passes: 'plain',
};

function rulingOf(label: string, verdict: Judged, [yes, no]: readonly [string, string]): Ruling {
  if (!verdict.valid)
    return {
      label,
      tone: 'bad',
      text: verdict.minFee === undefined ? no : `${no}; least fee ${verdict.minFee} sat`,
      reason: verdict.reason,
    };
  return verdict.unchecked?.length
    ? { label, tone: 'open', text: `${yes}, by the rules that could be checked` }
    : { label, tone: 'good', text: yes };
}

const consensusRuling = (verdict: Judged): Ruling => rulingOf('Consensus', verdict, ['Valid', 'Invalid']);
const relayRuling = (verdict: Judged, label = 'Relay'): Ruling =>
  rulingOf(label, verdict, ['Accepted', 'Refused']);

function headlineOf({ consensus, policy, notes }: Examination): Status {
  if (!consensus.valid) return { tone: 'bad', text: consensus.retryable ? 'Invalid for now' : 'Invalid' };
  if (!policy.valid) return { tone: 'open', text: 'Valid, but nodes will not relay it' };
  if (notes.some(({ code }) => code === 'absurd-fee'))
    return { tone: 'open', text: 'Valid, but check the fee' };
  return policy.unchecked.length > 0
    ? { tone: 'open', text: 'Valid, as far as these coins show' }
    : { tone: 'good', text: 'Valid' };
}

function judgeWithoutCoins({ tx, keys }: Subject, known: KnownCoins, { network }: Question): Report {
  const { invalid, nonstandard, causes, notes, proved, assumed, needed, inputs } = assessTransaction(
    tx,
    known.of(tx),
    { network, keys },
  );
  const layout = describeLayout(tx, known.of(tx), network);
  const rulings: Ruling[] = [
    invalid
      ? consensusRuling({ valid: false, ...invalid })
      : { label: 'Consensus', tone: 'plain', text: 'Unknown' },
    nonstandard
      ? relayRuling({ valid: false, ...nonstandard })
      : { label: 'Relay', tone: 'plain', text: 'Unknown' },
  ];
  const headline: Status = invalid
    ? { tone: 'bad', text: 'Invalid, whatever its coins are' }
    : { tone: 'open', text: 'No verdict without its coins' };
  return {
    ...layout,
    outcome: { ...headline, rulings, causes, notes, proved, assumed },
    inputs: annotate(layout.inputs, (index) => {
      const { kind, result, message } = inputs[index] as InputAssessment;
      return { kind, checklist: [{ tone: TONES[result], text: message }] };
    }),
    inferred: Object.fromEntries(needed.map((coin) => [outpointKey(coin), coin.address])),
  };
}

async function repair(
  { tx, coins, inputs }: Examination,
  { keys }: Subject,
  known: KnownCoins,
): Promise<Outcome['repaired']> {
  const mended =
    coins && inputs.some(({ report }) => report) ? repairTransaction(tx, coins, { keys }) : undefined;
  if (!mended || mended.wtxid === tx.wtxid) return undefined;
  const { consensus, policy } = await examineTransaction({ tx: mended }, known.blockchain);
  return {
    hex: mended.toHex(),
    newTxid: mended.txid === tx.txid ? undefined : mended.txid,
    rulings: [consensusRuling(consensus), relayRuling(policy)],
  };
}

export async function judgeTransaction(
  subject: Subject,
  known: KnownCoins,
  question: Question,
): Promise<Report> {
  const { tx } = subject;
  const { network } = question;
  if (known.of(tx).includes(undefined)) return judgeWithoutCoins(subject, known, question);
  const examination = await examineTransaction(subject, known.blockchain, {
    network,
    ownCoins: known.areOwn,
  });
  const { consensus, policy, causes, notes, inputs, coins, fee, satPerVbyte } = examination;
  const layout = describeLayout(tx, known.of(tx), network);
  const traced = inputs[question.input ?? -1] ?? inputs.find(({ report }) => report) ?? inputs[0];
  return {
    ...layout,
    outcome: {
      ...headlineOf(examination),
      summary: consensus.valid ? 'This page cannot see whether its coins exist and are unspent.' : undefined,
      rulings: [consensusRuling(consensus), relayRuling(policy)],
      causes,
      notes,
      repaired: await repair(examination, subject, known),
    },
    facts: [...layout.facts, ...describeFee(fee, satPerVbyte)],
    inputs: annotate(layout.inputs, (index) => {
      const { result, message } = inputs[index] as ExaminedInput;
      return { status: { tone: TONES[result], text: message } };
    }),
    trace:
      coins && traced && traced.result !== 'not-checked'
        ? describeTrace(traceInput(tx, coins, traced.index, { flags: traced.flags }), traced.index)
        : undefined,
  };
}

export async function judgePackage(
  subjects: readonly Subject[],
  shown: Subject,
  known: KnownCoins,
  { network }: Question,
): Promise<Report> {
  const layout = describeLayout(shown.tx, known.of(shown.tx), network);
  if (subjects.some(({ tx }) => known.of(tx).includes(undefined)))
    return { ...layout, outcome: { tone: 'open', text: 'No verdict without the coins' } };
  const { verdict, causes, notes } = await examinePackage(subjects, known.blockchain, {
    network,
    ownCoins: known.areOwn,
  });
  const members = verdict.transactions.map(({ verdict: own }, index): Ruling => {
    const label = `Transaction ${index + 1}`;
    return own ? relayRuling(own, label) : { label, tone: 'plain', text: 'Not judged' };
  });
  const whole = relayRuling(
    verdict.valid
      ? { valid: true, unchecked: notes.filter(({ code }) => code === 'unchecked').map(({ code }) => code) }
      : verdict,
    'Package',
  );
  const text = verdict.valid ? 'Nodes will relay this package' : 'Nodes will not relay this package';
  return {
    ...layout,
    facts: [...layout.facts, ...describeFee(layout.flow.fee, undefined)],
    outcome: { tone: whole.tone, text, rulings: [whole, ...members], causes, notes },
  };
}
