import type { VNode } from 'preact';
import type { LegendSection } from '../api/types.js';
import { useAnswer } from '../ui/use-answer.js';
import type { Sheet } from './sheet.js';
import type { Stage } from './stage.js';

const LARGEST_SWATCH = 36;

interface LayerLegend {
  id: string;
  sections: LegendSection[];
}

/** Colours and sizes of the same classes are told in one list. */
function merged(sections: LegendSection[]): LegendSection[] {
  const classes = ({ title, items }: LegendSection): string =>
    JSON.stringify([title, items.map(({ label }) => label)]);
  const [fill, width] = ['marker-fill', 'marker-width'].map((name) =>
    sections.find(({ property }) => property === name),
  );
  if (!fill || !width || classes(fill) !== classes(width)) return sections;
  const items = width.items.map((item, index) => ({ ...item, color: fill.items[index]?.color }));
  return sections
    .filter((each) => each !== fill)
    .map((each) => (each === width ? { ...width, items } : each));
}

/** Top layer first. A legend that cannot be had leaves the map no worse. */
async function legendsOf(
  { client }: Stage,
  sheet: Sheet | undefined,
  signal: AbortSignal,
): Promise<LayerLegend[]> {
  if (!sheet) return [];
  const legends = sheet.created.metadata.layers.map(async ({ id, meta }, index) => {
    const url = `${sheet.url}/${index}/legend.json`;
    const found = meta.cartocss
      ? await client.json<LayerLegend>(url, { signal }).catch(() => undefined)
      : undefined;
    return { id, sections: merged(found?.sections ?? []) };
  });
  return (await Promise.all(legends)).filter(({ sections }) => sections.length > 0).reverse();
}

function Swatch({
  property,
  item: { value, color },
}: {
  property: string;
  item: LegendSection['items'][number];
}): VNode {
  const shape = /^(marker|line)-/.exec(property)?.[1] ?? 'area';
  const size = property.endsWith('-width')
    ? `${Math.min(Number(value), LARGEST_SWATCH)}px`
    : undefined;
  return <span class={`swatch ${shape}`} style={{ backgroundColor: color, '--size': size }} />;
}

function Section({ title, property, items, id }: LegendSection & { id: string }): VNode {
  return (
    <>
      {title !== id && <h3>{title}</h3>}
      <ul class={property === 'marker-width' ? 'sized' : undefined}>
        {items.map((item) => (
          <li>
            <Swatch property={property} item={item} />
            <span>{/= null$/.test(item.label) ? 'No value' : item.label}</span>
          </li>
        ))}
      </ul>
    </>
  );
}

function Layer({ id, sections }: LayerLegend): VNode {
  const [
    {
      type,
      property,
      items: [item, ...more],
    },
  ] = sections as [LegendSection];
  // A layer of one colour needs only its name.
  if (type === 'rules' && item && more.length === 0)
    return (
      <h2>
        <Swatch property={property} item={item} />
        {id}
      </h2>
    );
  return (
    <section>
      <h2>{id}</h2>
      {sections.map((section) => (
        <Section {...section} id={id} />
      ))}
    </section>
  );
}

export function Legend({ stage }: { stage: Stage }): VNode | null {
  const sheet = stage.sheet.value;
  const { value: legends = [] } = useAnswer((signal) => legendsOf(stage, sheet, signal), [sheet]);
  if (legends.length === 0) return null;
  return (
    <details class="legend card" aria-label="Legend" open={innerWidth > 720}>
      <summary>Legend</summary>
      <div tabIndex={0}>
        {legends.map((legend) => (
          <Layer key={legend.id} {...legend} />
        ))}
      </div>
    </details>
  );
}
