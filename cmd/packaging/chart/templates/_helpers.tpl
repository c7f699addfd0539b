{{- define "tmcache.name" -}}
{{ ternary .Release.Name (printf "%s-tmcache" .Release.Name) (contains "tmcache" .Release.Name) | trunc 52 | trimSuffix "-" }}
{{- end }}

{{- define "tmcache.labels" -}}
{app.kubernetes.io/name: tmcache, app.kubernetes.io/instance: {{ quote .Release.Name }}}
{{- end }}
