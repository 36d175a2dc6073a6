import { Progress } from '../io/progress.ts';
import { warn } from '../io/terminal.ts';

/** Without a terminal there is no line to redraw, so a log gets a new one this often. */
const LOG_INTERVAL_MS = 30_000;
/** Early blocks are nothing like late ones, so the rate is that of about this long. */
const RATE_WINDOW_MS = 60_000;

export interface Step {
  readonly phase: string;
  readonly done: number;
  /** 0 if it is unknown. */
  readonly total: number;
}

function describeDuration(seconds: number): string {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/**
 * Runs a long job, and shows each step that it reports on standard error, with the time left. `describe` is given
 * a function that tells how fast one of the step's numbers has lately grown, for each second.
 */
export async function withProgress<S extends Step, T>(
  describe: (step: S, rateOf: (pick: (step: S) => number) => number) => string,
  job: (report: (step: S) => void) => Promise<T>,
): Promise<T> {
  const line = new Progress();
  let samples: { step: S; at: number }[] = [];
  let loggedAt = 0;
  const report = (step: S): void => {
    const at = performance.now();
    const last = samples.at(-1);
    const isNewPhase = last?.step.phase !== step.phase;
    if (isNewPhase) samples = [{ step, at }];
    else if (at - last.at > RATE_WINDOW_MS / 2) samples = [last, { step, at }];
    const text = (): string => {
      const [from = { step, at }] = samples;
      const rateOf = (pick: (step: S) => number): number =>
        (1000 * (pick(step) - pick(from.step))) / Math.max(at - from.at, 1);
      const speed = step.total > 0 ? rateOf(({ done }) => done) : 0;
      return (
        describe(step, rateOf) +
        (speed > 0 ? `, ${describeDuration((step.total - step.done) / speed)} left` : '')
      );
    };
    line.update(text);
    if (process.stderr.isTTY || (!isNewPhase && at - loggedAt < LOG_INTERVAL_MS)) return;
    loggedAt = at;
    warn(text());
  };
  return job(report).finally(() => line.clear());
}

/** For steps whose phase is their label. */
export function describeCount({ phase, done, total }: Step): string {
  return `${phase}: ${done}${total > 0 ? ` of ${total}` : ''}`;
}
