// The methods about the server itself.
import { helpFor, type Method, type Methods, method, usageOf } from '../protocol/method.ts';
import { asInteger } from '../protocol/values.ts';

/** Within the time that a closing server gives its requests. */
const MAX_WAIT_MS = 5000;

function help(all: Methods, name: string): string {
  if (name !== '')
    return Object.hasOwn(all, name)
      ? helpFor(name, all[name] as Method)
      : `help: unknown command: ${name.slice(0, 60)}`;
  const lines = Object.entries(all).map(([each, described]) => usageOf(each, described));
  return lines.sort().join('\n');
}

/** `all` is the table that these methods join. */
export function controlMethods(all: Methods, onStop: (() => void) | undefined): Methods {
  const startedAt = performance.now();
  return {
    help: method('Lists the methods of this server, or describes one.', ['command?: string'], ([name = '']) =>
      help(all, name),
    ),
    uptime: method('The seconds for which the server has run.', [], () =>
      Math.floor((performance.now() - startedAt) / 1000),
    ),
    getindexinfo: method(
      'Lists the optional indexes, of which this server has none.',
      ['index_name?: string'],
      () => ({}),
    ),
    ...(onStop && {
      stop: method(
        'Stops the server. It replies after wait milliseconds, 5,000 at most.',
        ['wait?: number'],
        async ([wait = 0]) => {
          const delay = Math.max(0, asInteger(wait, 'wait'));
          onStop();
          await new Promise((resolve) => setTimeout(resolve, Math.min(delay, MAX_WAIT_MS)));
          return 'coinparts stopping';
        },
      ),
    }),
  };
}
