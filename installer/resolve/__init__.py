"""From a request to a candidate: joins the fetch step to the check step."""
