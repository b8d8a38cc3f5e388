import { render } from 'preact';
import { messageOf } from '../format.js';
import { FailurePage } from '../ui/failure-page.js';
import { takeTokenFromLink } from './state/session.js';

takeTokenFromLink();
addEventListener('hashchange', takeTokenFromLink);

try {
  // Loaded apart, so that the token is gone first, and a browser without WebGL is told why.
  const { openStudio } = await import('./studio.js');
  render(openStudio(), document.body);
} catch (error) {
  render(
    <FailurePage icon="map" title="The studio cannot start">
      {messageOf(error)}
    </FailurePage>,
    document.body,
  );
}
