FROM python:3.11-slim
ENV PYTHONUNBUFFERED=1 NUMBA_CACHE_DIR=/var/cache/numba HOME=/tmp

# Dependencies come first, so that a change to the code does not install them again.
WORKDIR /src
COPY pyproject.toml constraints.txt ./
RUN python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' > requirements.txt \
    && pip install --no-cache-dir -c constraints.txt -r requirements.txt

COPY . .
# The controller runs as whoever owns the project, so any user must be able to use these folders.
RUN pip install --no-cache-dir --no-deps . \
    && python -P -m emulator.warm_up \
    && mkdir -p /run/orbitcdn /project \
    && chmod -R a+rwX /var/cache/numba /run/orbitcdn /project

USER 10001:10001
WORKDIR /project
ENTRYPOINT ["python", "-P", "-m", "orbitcdn.container"]
CMD ["--help"]
