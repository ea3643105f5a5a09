"""The steps of `stasho-wire rescue`, which turns a report into a folder like this:

    report.json
    downloads.curl            what is left to fetch, for `curl -K`
    downloads/                what curl has fetched, named by its hash, and not yet trusted
    projects/Corner Café/
        settings.txt
        .env
        site-deploy_BFV71/    one deployment's files, all proven

A run keeps no state. It works out from the report what should be there, proves whatever has
been downloaded, and lists the rest in `downloads.curl`. So running it again is always safe.

`Rescue`, in `run`, does that. `names` picks the folders' names, `curl_file` words the requests,
`proving` checks a download, `unpacking` writes its files, and `folder` guards every other write.
"""
