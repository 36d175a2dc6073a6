import type { Deployment } from './networks.ts';

export type DeploymentState = 'defined' | 'started' | 'locked_in' | 'active' | 'failed';

/** The last block of a period. */
export interface PeriodEnd {
  readonly height: number;
  readonly medianTime: number;
}

/**
 * The state of the next period (BIP9). As in BIP341, a period that reaches the threshold locks in even if
 * it ends past the timeout, and activation waits for the minimum height. `signals` counts only when started.
 */
export function nextState(
  state: DeploymentState,
  { height, medianTime }: PeriodEnd,
  signals: number,
  { startTime, timeout = Number.POSITIVE_INFINITY, threshold, minActivationHeight = 0 }: Deployment,
): DeploymentState {
  switch (state) {
    case 'defined':
      return typeof startTime === 'number' && medianTime >= startTime ? 'started' : state;
    case 'started':
      if (signals >= threshold) return 'locked_in';
      return medianTime >= timeout ? 'failed' : state;
    case 'locked_in':
      return height + 1 >= minActivationHeight ? 'active' : state;
    default:
      return state;
  }
}
