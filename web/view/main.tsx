import '@preact/signals';
import { render, type VNode } from 'preact';
import { Refusal } from '../api/client.js';
import { assetUrl } from '../assets.js';
import { messageOf } from '../format.js';
import { MapPane } from '../map/map-pane.js';
import { FailurePage } from '../ui/failure-page.js';
import { CellHint } from './cell-hint.js';
import { SharedMap } from './shared-map.js';

function Failure({ error }: { error: unknown }): VNode {
  const { status, message } =
    error instanceof Refusal ? error : { status: 0, message: messageOf(error) };
  if (status === 401 || status === 403) {
    return (
      <FailurePage icon="lock" title="This map is private">
        The link has no token, or one that does not open it. Ask the map’s owner for a new link.
      </FailurePage>
    );
  }
  if (status === 404 && message.startsWith('Template')) {
    return (
      <FailurePage icon="map" title="There is no such map">
        It may have been deleted, or the link may be mistyped.
      </FailurePage>
    );
  }
  return (
    <FailurePage icon="map" title="This map cannot be drawn">
      {message}
    </FailurePage>
  );
}

function Page({ shared }: { shared: SharedMap }): VNode | null {
  const [stage, error] = [shared.stage.value, shared.failure.value];
  if (error) return <Failure error={error} />;
  if (!stage) return null;
  return (
    <MapPane stage={stage} busy={shared.busy.value}>
      <h1 class="map-title card">
        <img src={assetUrl('icon.svg')} alt="" />
        {document.title}
      </h1>
      <CellHint stage={stage} />
    </MapPane>
  );
}

const shared = new SharedMap();
document.title = shared.name.replace(/[_-]+/g, ' ');
render(<Page shared={shared} />, document.body);
void shared.load();
