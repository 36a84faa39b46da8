import io
import zipfile


def arcs(graph):
    entries, nodes = graph.to_scipy().tocoo(), graph.nodes.tolist()
    return {(nodes[u], nodes[v]): w for u, v, w in zip(*entries.coords, entries.data, strict=True)}


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()
