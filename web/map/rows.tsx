import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Row } from '../api/types.js';
import { cellText } from '../format.js';
import { useAnswer } from '../ui/use-answer.js';
import { clusterPage } from './pick.js';
import type { Stage } from './stage.js';

export function Fields({ fields }: { fields: [string, unknown][] }): VNode {
  return (
    <dl class="fields">
      {fields.map(([name, value]) => (
        <div>
          <dt>{name}</dt>
          <dd>{cellText(value)}</dd>
        </div>
      ))}
    </dl>
  );
}

function RowTable({ rows }: { rows: Row[] }): VNode {
  const columns = Object.keys(rows[0] ?? {});
  return (
    <div class="row-table" tabIndex={0} role="group" aria-label="Rows">
      <table>
        <thead>
          <tr>
            {columns.map((name) => (
              <th scope="col">{name}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr>
              {columns.map((name) => (
                <td>{cellText(row[name])}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

/** The rows of one cell of an aggregation, a page at a time. */
export function ClusterRows({ stage, cluster }: { stage: Stage; cluster: string }): VNode {
  const [earlier, setEarlier] = useState<Row[]>([]);
  const { value, error } = useAnswer(
    async (signal) => {
      const page = await clusterPage(stage, cluster, earlier.length, signal);
      return { rows: [...earlier, ...page.rows], more: page.next_offset !== undefined };
    },
    [earlier],
  );
  if (!value) return <p class="hint">{error ?? 'Loading the rows…'}</p>;
  return (
    <>
      <RowTable rows={value.rows} />
      {value.more && (
        <button type="button" class="text-button" onClick={() => setEarlier(value.rows)}>
          More rows
        </button>
      )}
    </>
  );
}
